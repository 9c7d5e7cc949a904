// Terrain jobs. Positions on the grid are in cells: cell (row, column) reaches from there to
// (row + 1, column + 1). Rows run north and columns east.
#pragma once

#include "gravcore/runtime.hpp"

namespace gravcore {

// One finite value a cell. Steps count values, and may be negative or zero.
struct Raster {
  const void* values;
  bool single;  // float, not double
  Index row_step, column_step;
};

// At least 2 × 2 cells, and under 2²² along each axis.
struct Surface {
  Raster heights;
  Index rows, columns;
  bool smooth;         // physics/facet.hpp, or else flat tops
  bool wraps = false;  // round the globe, so that the last column adjoins the first
};

// A station, and how the grid lies around it.
struct Site {
  double column, row, height;
  double base;          // the level on which the columns stand
  double east, north;   // a cell's size in metres; on a geographic grid, `east` is the equator's
  double sine, cosine;  // of the latitude; 0 and 1 on a projected grid
  double inner, outer;  // only the ring between these chords counts
};

// out[i] = downward derivative of ∫ density / r dV between the site's base and the surface.
// bound[i] is an upper bound of its error, which is under `tolerance` unless that is out of reach.
struct TerrainJob {
  Surface surface;
  Raster density;                  // not negative
  double ceiling;                  // the surface is cut off here; if finite, it is also the base
  double column_angle, row_angle;  // of a cell in radians; 0 on a projected grid
  double curvature;                // 1 / the Earth's radius, or 0
  const Site* sites;
  Index count;
  double tolerance;
  double *out, *bound;
};

// out[i] = the surface's height at a position, or at the nearest one on the grid.
struct SurfaceJob {
  Surface surface;
  const double *column, *row;
  Index count;
  double* out;
};

}  // namespace gravcore
