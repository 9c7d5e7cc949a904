// Tesseroids in rows along parallels, whose field is a convolution in longitude.
#pragma once

#include "gravcore/tesseroids.hpp"

namespace gravcore {

// out[p][s] = `scale` × the field, at longitude 0, of the tesseroid of pair p between `west[s]` and
// `east[s]`. A pair is the station's latitude and radius, then south, north, bottom and top.
struct RowSamples {
  const double* pairs;
  Index pair_count;
  const double *west, *east;
  Index sample_count;
  Field field;
  double tolerance, scale;
  RadialDensity radial;
  double* out;
};

// lines[i][part][m] += Σ bands[j][part][m] × spectra[starts[i][j] + m], for m < counts[i][j]; or
// the transpose of that. The two parts are real and imaginary. Counts are multiples of 8.
template <class T>
struct RowProducts {
  const T* spectra;
  const Index* starts;
  const std::int32_t* counts;
  Index line_count, band_count, orders;
  bool transposed;
  double *lines, *bands;
};

}  // namespace gravcore
