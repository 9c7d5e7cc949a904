// Tesseroid jobs. Angles are radians, and fields point east, north and up at each station.
#pragma once

#include "gravcore/runtime.hpp"
#include "physics/field.hpp"

namespace gravcore {

// A factor on every density: Σ terms[n] tⁿ, where t = (radius - middle) / half is within ±1.
struct RadialDensity {
  int degree = 0;
  double terms[5] = {1, 0, 0, 0, 0};
  double middle = 0, half = 1;
};

// out[i] = `scale` × Σ density[j] × field of tesseroid j at station i.
struct TesseroidSum {
  Points stations;    // longitude, latitude, radius
  Prisms tesseroids;  // west, east, south, north, bottom radius, top radius
  const double* density;
  Field field;
  double tolerance;  // of each piece, relative to the size of its field
  double scale;
  double* out;
  RadialDensity radial = {};
};

// out[i][j] = `scale` × field of tesseroid j at station i.
template <class T>
struct TesseroidMatrix {
  Points stations;
  Prisms tesseroids;
  Field field;
  double tolerance, scale;
  T* out;
  RadialDensity radial = {};
};

}  // namespace gravcore
