// The cells of an elevation model, read a few at a time, and what the error bounds know of them.
#pragma once

#include "gravcore/terrain.hpp"
#include "kernels/support.hpp"
#include "physics/facet.hpp"

namespace gravcore::GRAVCORE_ISA::terrain {

constexpr double infinity = __builtin_inf();
constexpr int tile_level = 3, tile_side = 1 << tile_level;

GRAVCORE_INLINE double lesser(double a, double b) { return a < b ? a : b; }
GRAVCORE_INLINE double greater(double a, double b) { return a < b ? b : a; }
GRAVCORE_INLINE double magnitude(double a) { return __builtin_fabs(a); }
GRAVCORE_INLINE double root(double a) { return __builtin_sqrt(a); }

GRAVCORE_INLINE Vec lane_numbers() {
  constexpr double numbers[] = {0, 1, 2, 3, 4, 5, 6, 7};
  return Vec::load(numbers);
}

struct Cells {
  Range rows, columns;

  // The square at (row, column) among those of side 2^level, as far as the surface has it.
  GRAVCORE_INLINE static Cells square(const Surface& surface, int level, Index row, Index column) {
    const Index side = Index(1) << level;
    return {Blocks{surface.rows, side}[row], Blocks{surface.columns, side}[column]};
  }
  GRAVCORE_INLINE bool empty() const { return rows.size() <= 0 || columns.size() <= 0; }
  GRAVCORE_INLINE double count() const { return double(rows.size()) * double(columns.size()); }
};

GRAVCORE_INLINE double value_at(const Raster& raster, Index row, Index column) {
  const Index at = row * raster.row_step + column * raster.column_step;
  return raster.single ? static_cast<const float*>(raster.values)[at]
                       : static_cast<const double*>(raster.values)[at];
}

// Beyond its edges the surface goes on straight, so that a plane stays one up to the edge.
inline double height_at(const Surface& surface, Index row, Index column) {
  if (surface.wraps) column = (column % surface.columns + surface.columns) % surface.columns;
  const Index r = least(greatest(row, 0), surface.rows - 1);
  const Index c = least(greatest(column, 0), surface.columns - 1);
  if (r != row) {
    const double edge = height_at(surface, r, column);
    const double inside = height_at(surface, row < r ? 1 : r - 1, column);
    return edge + magnitude(double(row - r)) * (edge - inside);
  }
  const double edge = value_at(surface.heights, r, c);
  if (c == column) return edge;
  const double inside = value_at(surface.heights, r, column < c ? 1 : c - 1);
  return edge + magnitude(double(column - c)) * (edge - inside);
}

template <int Count, class T>
GRAVCORE_INLINE void copy_row(const Raster& raster, Index row, Index column, double* to) {
  const T* from =
      static_cast<const T*>(raster.values) + row * raster.row_step + column * raster.column_step;
  if (raster.column_step == 1)
    for (int i = 0; i < Count; ++i) to[i] = from[i];
  else
    for (int i = 0; i < Count; ++i) to[i] = from[i * raster.column_step];
}

// `Count` heights from (row, column) eastward.
template <int Count>
GRAVCORE_INLINE void read_heights(const Surface& surface, Index row, Index column, double* to) {
  if (row < 0 || row >= surface.rows || column < 0 || column + Count > surface.columns)
    for (int i = 0; i < Count; ++i) to[i] = height_at(surface, row, column + i);
  else if (surface.heights.single) copy_row<Count, float>(surface.heights, row, column, to);
  else copy_row<Count, double>(surface.heights, row, column, to);
}

// Asks for the two tiles from `column` on, which the processor would not foresee across rows.
GRAVCORE_INLINE void fetch_heights(const Surface& surface, Range rows, Index column) {
  const Raster& heights = surface.heights;
  const Index size = heights.single ? sizeof(float) : sizeof(double);
  for (Index row = rows.begin; row < rows.end; ++row)
    for (int tile = 1; tile <= 2; ++tile) {
      const Index at = least(column + tile * tile_side, surface.columns - 1) * heights.column_step;
      __builtin_prefetch(static_cast<const char*>(heights.values) +
                         size * (row * heights.row_step + at));
    }
}

// One cell's top, in every lane.
inline Facet<Vec> facet_at(const Surface& surface, Index row, Index column) {
  if (!surface.smooth) return Facet<Vec>::flat(value_at(surface.heights, row, column));
  Parabola<Vec> rows[5];
  for (int j = 0; j < 5; ++j) {
    double h[5];
    read_heights<5>(surface, row + j - 2, column - 2, h);
    rows[j] = Parabola<Vec>::through(h[0], h[1], h[2], h[3], h[4]);
  }
  return Facet<Vec>::through(rows);
}

// Up to `tile_side` rows of `lanes` cells, one cell a lane. Lanes past the last column are empty.
template <bool Smooth>
class Strip {
 public:
  GRAVCORE_INLINE Strip(const TerrainJob& job, const Cells& cells, Index column)
      : present(lane_numbers() < double(cells.columns.end - column)) {
    constexpr int halo = Smooth ? 2 : 0;
    const int count = int(cells.rows.size());
    double h[tile_side + 2 * halo][lanes + 2 * halo];
    for (int j = 0; j < count + 2 * halo; ++j)
      read_heights<lanes + 2 * halo>(job.surface, cells.rows.begin + j - halo, column - halo, h[j]);
    for (int j = 0; j < count + 2 * halo; ++j) {
      const auto at = [&](int i) { return Vec::load(h[j] + i); };
      if constexpr (Smooth) rows[j] = Parabola<Vec>::through(at(0), at(1), at(2), at(3), at(4));
      else rows[j].level = at(0);
    }
    const bool uniform = job.density.row_step == 0 && job.density.column_step == 0;
    for (int j = 0; j < count; ++j) {
      Vec values = value_at(job.density, 0, 0);
      for (int i = 0; i < lanes && !uniform; ++i)
        values.v[i] =
            value_at(job.density, cells.rows.begin + j, least(column + i, cells.columns.end - 1));
      density[j] = select(present, values, 0.0);
    }
  }

  GRAVCORE_INLINE Facet<Vec> facet(int row) const {
    return Smooth ? Facet<Vec>::through(rows + row) : Facet<Vec>::flat(rows[row].level);
  }

  Mask present;
  Vec density[tile_side];

 private:
  Parabola<Vec> rows[tile_side + 4];
};

// Extremes over some cells. `Real` is double, or Vec while each lane has cells of its own.
template <class Real>
struct Extremes {
  Real lowest, highest;              // of the surface
  Real lightest, heaviest;           // of the density
  Real rise, curve;                  // see Facet
  Real rise_fourths, curve_squares;  // their powers, summed over cells
  // Where the ceiling cuts a top, how far the top reaches to its nearer side; summed over cells.
  Real shore;
};

template <bool Smooth>
GRAVCORE_INLINE Extremes<Vec> extremes_of(const Facet<Vec>& top, Vec density, double ceiling) {
  if constexpr (!Smooth) {
    const Vec level = min(top.centre(), ceiling);
    return {level, level, density, density, 0.0, 0.0, 0.0, 0.0, 0.0};
  }
  const Vec low = top.centre() - top.swing(), high = top.centre() + top.swing();
  const Mask dry = low >= ceiling;
  const Vec rise = select(dry, 0.0, top.rise()), curve = select(dry, 0.0, top.curve());
  return {min(low, ceiling),
          select(dry, ceiling, high),
          density,
          density,
          rise,
          curve,
          square(square(rise)),
          square(curve),
          max(min(ceiling - low, high - ceiling), 0.0)};
}

GRAVCORE_INLINE Extremes<double> lane_of(const Extremes<Vec>& e, int i) {
  return {e.lowest.v[i], e.highest.v[i],      e.lightest.v[i],      e.heaviest.v[i], e.rise.v[i],
          e.curve.v[i],  e.rise_fourths.v[i], e.curve_squares.v[i], e.shore.v[i]};
}

GRAVCORE_INLINE Vec lesser(Vec a, Vec b) { return min(a, b); }
GRAVCORE_INLINE Vec greater(Vec a, Vec b) { return max(a, b); }

template <class Real>
GRAVCORE_INLINE Extremes<Real> joined(const Extremes<Real>& a, const Extremes<Real>& b) {
  return {lesser(a.lowest, b.lowest),
          greater(a.highest, b.highest),
          lesser(a.lightest, b.lightest),
          greater(a.heaviest, b.heaviest),
          greater(a.rise, b.rise),
          greater(a.curve, b.curve),
          a.rise_fourths + b.rise_fourths,
          a.curve_squares + b.curve_squares,
          a.shore + b.shore};
}

template <class Real>
GRAVCORE_INLINE Extremes<Real> no_extremes() {
  return {infinity, -infinity, infinity, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0};
}

}  // namespace gravcore::GRAVCORE_ISA::terrain
