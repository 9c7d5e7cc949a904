// The terrain's attraction on a level grid as a sum of convolutions, and the two factors of each.
//
// Over a cell, the pull of a column is a series of Legendre polynomials Pₐ(u) P_b(v), with u east
// and v north from -1 to 1. In the column's height it is interpolated between a few tops. A job
// gives the terms with a + b = `degree`, as out[top][a][row][column].
#pragma once

#include "gravcore/terrain.hpp"

namespace gravcore {

constexpr int highest_terrain_degree = 7, most_terrain_tops = 48;

struct Planes {
  void* values;
  bool single;  // float, not double
};

// For each cell, a height under and one over all of its top.
struct TopRangeJob {
  Surface surface;
  double *lowest, *highest;
};

// Each cell's mean of density × Pₐ(u) P_b(v) × the top's weight in the interpolation, which is by a
// polynomial in asinh((level - height) / softening).
struct TopMomentJob {
  Surface surface;
  Raster density;
  double ceiling;
  double level, softening;
  const double* tops;
  int count, degree;
  double tolerance;  // as a thickness in metres
  Planes out;
};

// For cells at the site's offsets, (2a + 1)(2b + 1) ∫ Pₐ(u) P_b(v) × a column's pull, over the area
// within the site's ring.
struct ColumnTableJob {
  Site site;
  Index rows, columns;
  double column_angle, row_angle, curvature;  // as in TerrainJob
  const double* tops;
  int count, degree;
  double precision;  // of a quadrature, relative to its value
  double smallest;   // metres; no part of a cell is cut below this
  double blur;       // metres; the ring's edges are this wide
  Planes out;
};

}  // namespace gravcore
