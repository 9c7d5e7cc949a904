// A node of the tree stands for its cells by 4 × 4 × 4 weighted columns: on the
// Gauss points of its square, and up to the Chebyshev points of its range of heights. The weights
// make it exact for any cubic in each of east, north and height. They know nothing of stations or
// of the Earth's shape, so one tree serves flat and curved, projected and geographic.
#pragma once

#include "kernels/terrain_cells.hpp"

namespace gravcore::GRAVCORE_ISA::terrain {

// Four points in -1 to 1, symmetric about 0, and the cubics that are 1 on one and 0 on the others.
struct Cubics {
  double outer, inner;

  constexpr double point(int i) const { return (i < 2 ? -1 : 1) * (i % 3 ? inner : outer); }
  // Cubic i is (t² - other²)(t + point) × scale.
  constexpr double other_squared(int i) const { return i % 3 ? outer * outer : inner * inner; }
  constexpr double scale(int i) const {
    return 0.5 / (point(i) * (point(i) * point(i) - other_squared(i)));
  }
  template <class Real>
  GRAVCORE_INLINE constexpr Real at(int i, Real t) const {
    return (t * t - other_squared(i)) * (t + point(i)) * scale(i);
  }
};
constexpr Cubics gauss{0.8611363115940526, 0.33998104358485626};
constexpr Cubics chebyshev{0.9238795325112867, 0.3826834323650898};

struct Interval {
  double middle, half;

  GRAVCORE_INLINE static Interval of(Range cells) {
    return {0.5 * double(cells.begin + cells.end), 0.5 * double(cells.size())};
  }
  GRAVCORE_INLINE double at(double t) const { return middle + half * t; }
};

// The mean and the variance of a quantity over a node.
struct Spread {
  double mean, variance;

  // Takes in a part that makes up `share` of the new whole.
  GRAVCORE_INLINE void include(const Spread& part, double share) {
    const double step = part.mean - mean;
    variance += share * (part.variance - variance + (1 - share) * step * step);
    mean += share * step;
  }
};

struct Summary {
  Extremes<double> extremes;
  Spread height, density;
  double shore;  // as in `Extremes`, but of the parts into which the weights cut a shore's cells

  GRAVCORE_INLINE Interval heights() const {
    const double half = 0.5 * (extremes.highest - extremes.lowest);
    return {extremes.lowest + half, half + 1e-5};
  }
};

struct Weights {
  double at[4][16];  // [height][4 × north + east], in cells × density
};

using Four = double __attribute__((vector_size(32), aligned(8), may_alias));
GRAVCORE_INLINE Four& four(double* at) { return *reinterpret_cast<Four*>(at); }
GRAVCORE_INLINE const Four& four(const double* at) { return *reinterpret_cast<const Four*>(at); }

// What a cell adds to each of the four cubics over a row of cells, by its two Gauss points.
struct Shares {
  static constexpr double offset = 0.5773502691896257;
  // [cells in the row - 1][the first point, the second, both][cell][cubic]
  double at[tile_side][3][tile_side][4];

  constexpr Shares() : at() {
    for (int n = 0; n < tile_side; ++n)
      for (int cell = 0; cell <= n; ++cell)
        for (int g = 0; g < 2; ++g)
          for (int i = 0; i < 4; ++i) {
            const double t = (2 * cell + 1 + (g ? offset : -offset)) / (n + 1) - 1;
            at[n][2][cell][i] += at[n][g][cell][i] = 0.5 * gauss.at(i, t);
          }
  }
};
constexpr Shares shares;

// Sums density × height^k × cubic(north) × cubic(east) over a tile's cells, by 2 × 2 Gauss points a
// cell. That is exact for flat tops; `Bounds::node` allows for the error on smooth ones. A
// cell that the ceiling cuts has a kink, and is summed in parts. That is done once here, where
// otherwise each station would have to cut up every shore, however far.
template <bool Smooth>
class TileSums {
 public:
  TileSums(const TerrainJob& terrain, const Cells& tile)
      : job(terrain),
        cells(tile),
        datum(lesser(value_at(job.surface.heights, cells.rows.begin, cells.columns.begin),
                     job.ceiling)),
        usual(value_at(job.density, cells.rows.begin, cells.columns.begin)) {
    for (int column = 0; column < cells.columns.size(); column += lanes) add_strip(column);
  }

  void finish(Summary& summary, Weights& weights) const {
    summary = {extremes, spread(datum, heights), spread(usual, densities), sum_of_lanes(shore)};
    const Interval range = summary.heights();
    const double a = 1 / range.half, b = (datum - range.middle) * a;  // t = a (h - datum) + b
    const auto& east = shares.at[cells.columns.size() - 1];
    for (int j = 0; j < 4; ++j) {
      Four sum[4] = {of_shores[0][j], of_shores[1][j], of_shores[2][j], of_shores[3][j]};
      for (int column = 0; column < cells.columns.size(); ++column)
        for (int g = 0; g < points; ++g)
          for (int k = 0; k < 4; ++k)
            sum[k] += columns[g][k][j][column] * four(east[Smooth ? g : 2][column]);
      const Four s1 = a * sum[1], s2 = a * a * sum[2], s3 = a * a * a * sum[3];
      const Four t0 = sum[0], t1 = s1 + b * t0, t2 = s2 + b * (s1 + t1);
      const Four t3 = s3 + b * (3.0 * s2 + b * (2.0 * s1 + t1));
#pragma GCC unroll 4
      for (int k = 0; k < 4; ++k) {
        const double x = chebyshev.point(k), other = chebyshev.other_squared(k);
        four(&weights.at[k][4 * j]) = chebyshev.scale(k) * (t3 + x * t2 - other * (t1 + x * t0));
      }
    }
  }

 private:
  static constexpr int points = Smooth ? 2 : 1;  // a side of a cell
  // So many parts a side leave a kink's error 256 times smaller.
  static constexpr int most_parts = 16;
  using Tops = Vec[tile_side][points];

  const TerrainJob& job;
  const Cells& cells;
  double datum, usual;  // sums are taken about these, to keep their digits
  Extremes<double> extremes = no_extremes<double>();
  Vec heights[2] = {0.0, 0.0}, densities[2] = {0.0, 0.0};  // sums of values and of squares
  double columns[points][4][4][tile_side];                 // [point east][k][cubic north][column]
  Four of_shores[4][4] = {};                               // [k][cubic north][cubic east]
  Vec shore = 0.0;

  Spread spread(double about, const Vec* sums) const {
    const double share = 1 / cells.count(), mean = sum_of_lanes(sums[0]) * share;
    return {about + mean, greater(sum_of_lanes(sums[1]) * share - mean * mean, 0.0)};
  }

  GRAVCORE_INLINE void add_strip(int column) {
    Strip<Smooth> strip(job, cells, cells.columns.begin + column);
    const Vec ceiling = job.ceiling;
    Tops tops[points];
    Extremes<Vec> seen = no_extremes<Vec>();
    Vec sum = 0.0, squares = 0.0;
    for (int j = 0; j < cells.rows.size(); ++j) {
      const Facet<Vec> facet = strip.facet(j);
      const Extremes<Vec> own = extremes_of<Smooth>(facet, strip.density[j], job.ceiling);
      seen = joined(seen, own);
      const Vec excess = select(strip.present, strip.density[j] - usual, 0.0);
      densities[0] += excess, densities[1] += excess * excess;
      for (int gv = 0; gv < points; ++gv)
        for (int gu = 0; gu < points; ++gu) {
          const double u = gu ? Shares::offset : -Shares::offset;
          const double v = gv ? Shares::offset : -Shares::offset;
          const Vec h = min(Smooth ? facet.row(v).at(u) : facet.centre(), ceiling) - datum;
          sum += h, squares += h * h, tops[gu][j][gv] = h;
        }
      if (Smooth && any(own.shore > 0.0)) take_shores(own.shore, strip.density[j], j, column);
    }
    heights[0] += select(strip.present, sum * (1.0 / (points * points)), 0.0);
    heights[1] += select(strip.present, squares * (1.0 / (points * points)), 0.0);
    for (int i = 0; i < least(lanes, cells.columns.size() - column); ++i)
      extremes = joined(extremes, lane_of(seen, i));
    for (int gu = 0; gu < points; ++gu) {
      add_powers<0>(strip, tops[gu], gu, column);
      add_powers<2>(strip, tops[gu], gu, column);
    }
  }

  // Sums the cells whose kink could matter, and leaves them without density for the plain rule.
  void take_shores(Vec reach, Vec& density, int row, int column) {
    const Vec parts_squared = reach * density * (1 / job.tolerance);
    const Mask taken = parts_squared > 16.0;
    shore += select(taken || density <= 0.0, 0.0, reach);
    for (int i = 0; i < lanes; ++i)
      if (parts_squared.v[i] > 16)
        add_in_parts(row, column + i, density.v[i], parts_squared.v[i] > 64 ? most_parts : 8);
    density = select(taken, 0.0, density);
  }

  void add_in_parts(int row, int column, double density, int parts) {
    const Facet<Vec> top =
        facet_at(job.surface, cells.rows.begin + row, cells.columns.begin + column);
    const double half = 1.0 / parts, step = half * Shares::offset;
    const auto in_tile = [](auto t, int cell, Range all) {
      return (t + (2.0 * cell + 1)) * (1.0 / double(all.size())) - 1.0;
    };
    for (int j = 0; j < parts; ++j) {
      const double v = (2 * j + 1) * half - 1;
      for (int i = 0; i < parts; i += lanes) {
        const Vec u = (2.0 * (lane_numbers() + double(i)) + 1.0) * half - 1.0;
        shore +=
            square(half) * extremes_of<true>(top.part(u, v, half, half), 1.0, job.ceiling).shore;
      }
      for (int gv = -1; gv < 2; gv += 2) {
        const Parabola<Vec> line = top.row(v + gv * step);
        Vec sums[4][4] = {};
        for (int i = 0; i < parts; i += lanes)
          for (int gu = -1; gu < 2; gu += 2) {
            const Vec u = (2.0 * (lane_numbers() + double(i)) + 1.0) * half + (gu * step - 1);
            const Vec h = min(line.at(u), job.ceiling) - datum,
                      t = in_tile(u, column, cells.columns);
            for (int east = 0; east < 4; ++east) {
              Vec term = gauss.at(east, t);
              for (int k = 0; k < 4; ++k, term = term * h) sums[k][east] += term;
            }
          }
        const double t = in_tile(v + gv * step, row, cells.rows);
        for (int k = 0; k < 4; ++k) {
          Four along = {};
          for (int east = 0; east < 4; ++east) along[east] = sum_of_lanes(sums[k][east]);
          for (int north = 0; north < 4; ++north)
            of_shores[k][north] += density * square(0.5 * half) * gauss.at(north, t) * along;
        }
      }
    }
  }

  // Powers K and K + 1: more would not fit the registers.
  template <int K>
  GRAVCORE_INLINE void add_powers(const Strip<Smooth>& strip, const Tops& tops, int gu,
                                  int column) {
    const auto& north = shares.at[cells.rows.size() - 1];
    Vec even[4] = {0.0, 0.0, 0.0, 0.0}, odd[4] = {0.0, 0.0, 0.0, 0.0};
    for (int j = 0; j < cells.rows.size(); ++j)
      for (int gv = 0; gv < points; ++gv) {
        const Vec h = tops[j][gv], low = K ? strip.density[j] * h * h : strip.density[j];
        const double* share = north[Smooth ? gv : 2][j];
        for (int i = 0; i < 4; ++i) even[i] += low * share[i], odd[i] += low * h * share[i];
      }
    for (int i = 0; i < 4; ++i)
      even[i].store(&columns[gu][K][i][column]), odd[i].store(&columns[gu][K + 1][i][column]);
  }
};

}  // namespace gravcore::GRAVCORE_ISA::terrain
