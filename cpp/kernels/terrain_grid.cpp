// The factors of the terrain's convolutions. Each lane of a vector has a cell of its own, and all
// lanes are cut into the parts that the most demanding one needs.
#include "gravcore/terrain_grid.hpp"

#include "kernels/terrain_view.hpp"
#include "physics/column.hpp"
#include "physics/quadrature.hpp"

namespace gravcore::GRAVCORE_ISA {
namespace terrain {

// With the points that a degree adds, this stays within `highest_gauss_order`.
constexpr int most_points = 4;

// A square within a cell, in the cell's coordinates from -1 to 1.
struct Part {
  double u = 0, v = 0, half = 1;

  GRAVCORE_INLINE Part quarter(int i) const {
    return {u + half * (i % 2 - 0.5), v + half * (i / 2 - 0.5), 0.5 * half};
  }
};

// The Gauss points a side at which rate^points falls under `allowed`, or more than `most_points`.
GRAVCORE_INLINE int points_for(Vec rate, Vec allowed) {
  int points = 1;
  for (Vec error = rate; points <= most_points && any(error > allowed); error = error * rate)
    ++points;
  return points;
}

// For each top and each a, a sum over points of value × Pₐ(u) P_(degree - a)(v).
class Terms {
 public:
  GRAVCORE_INLINE Terms(int tops, int total) : count(tops), degree(total) {}

  GRAVCORE_INLINE void clear() {
    for (int i = 0; i < count * (degree + 1); ++i) sums[i] = 0.0;
  }

  template <class Value>
  GRAVCORE_INLINE void add(double u, double v, double weight, const Value& value_of_top) {
    if (degree == 0) {
      for (int k = 0; k < count; ++k) sums[k] += weight * value_of_top(k);
      return;
    }
    double east[highest_terrain_degree + 1], north[highest_terrain_degree + 1];
    legendre(u, east), legendre(v, north);
    for (int a = 0; a <= degree; ++a) east[a] *= weight * north[degree - a];
    for (int k = 0; k < count; ++k) {
      const Vec value = value_of_top(k);
      for (int a = 0; a <= degree; ++a) sums[k * (degree + 1) + a] += east[a] * value;
    }
  }

  // Writes factor(top, a) × each sum to `cells` cells from `at`, in planes of `size` values.
  template <class Factor>
  GRAVCORE_INLINE void store(Planes out, Index size, Index at, Index cells,
                             const Factor& factor) const {
    for (int k = 0, i = 0; k < count; ++k)
      for (int a = 0; a <= degree; ++a, ++i) {
        const Vec value = factor(k, a) * sums[i];
        if (out.single) value.store(static_cast<float*>(out.values) + i * size + at, cells);
        else value.store(static_cast<double*>(out.values) + i * size + at, cells);
      }
  }

 private:
  int count, degree;
  Vec sums[most_terrain_tops * (highest_terrain_degree + 1)];

  GRAVCORE_INLINE void legendre(double t, double* to) const {
    constexpr double ratio[] = {0, 1 / 2.0, 2 / 3.0, 3 / 4.0, 4 / 5.0, 5 / 6.0, 6 / 7.0};
    to[0] = 1, to[1] = t;
    for (int n = 1; n < degree; ++n) to[n + 1] = t * to[n] + ratio[n] * (t * to[n] - to[n - 1]);
  }
};

class Moments {
 public:
  explicit Moments(const TopMomentJob& moments) : job(moments), terms(job.count, job.degree) {
    for (int k = 0; k < job.count; ++k) nodes[k] = mapped(job.tops[k]).v[0];
    for (int k = 0; k < job.count; ++k) {
      scales[k] = 1;
      for (int other = 0; other < job.count; ++other)
        if (other != k) scales[k] /= nodes[k] - nodes[other];
    }
  }

  void write(const Facet<Vec>& top, Vec density, Index at, Index cells) {
    terms.clear();
    if (const Mask counts = density > 0.0; any(counts)) {
      if (job.surface.smooth) add(top, {}, counts);
      else add_points(top, {}, 1);
    }
    terms.store(job.out, job.surface.rows * job.surface.columns, at, cells,
                [&](int k, int) { return density * scales[k]; });
  }

 private:
  const TopMomentJob& job;
  Terms terms;
  double nodes[most_terrain_tops], scales[most_terrain_tops];

  GRAVCORE_INLINE Vec mapped(Vec height) const {
    const Vec gap = job.level - height, squared = square(gap) + square(job.softening);
    return with_sign(log_ratio(abs(gap) + squared * inverse_root<1>(squared), job.softening), gap);
  }

  void add(const Facet<Vec>& whole, Part part, Mask counts) {
    const Facet<Vec> top =
        part.half == 1 ? whole : whole.part(part.u, part.v, part.half, part.half);
    const Vec swing = top.swing();
    // The interpolant changes over a range of heights as large as their distance from the level.
    const Vec gap = max(abs(job.level - top.centre()) - swing, 0.0);
    const Vec inverse = inverse_root<1>(square(gap) + square(job.softening));
    const Vec rate = 0.25 * inverse * (square(top.rise()) * inverse + top.curve());
    const Mask wet = counts && top.centre() - swing < job.ceiling;
    const int points = points_for(select(wet, rate, 0.0), 0.5 * job.tolerance * inverse);
    // The ceiling leaves a kink, and the parts along it are a share `half` of the cell.
    const Vec shore = select(wet, swing - abs(top.centre() - job.ceiling), 0.0);
    if ((points > most_points || any(0.02 * part.half * shore > job.tolerance)) && part.half > 1e-3)
      for (int i = 0; i < 4; ++i) add(whole, part.quarter(i), counts);
    else add_points(top, part, int(greatest(points, any(shore > 0.0) ? 4 : 2)) + job.degree / 2);
  }

  GRAVCORE_INLINE void add_points(const Facet<Vec>& top, Part part, int points) {
    const GaussNode* rule = gauss_rule(points);
    for (int j = 0; j < points; ++j) {
      const Parabola<Vec> line = top.row(2 * rule[j].offset);
      Vec places[highest_gauss_order];
      for (int i = 0; i < points; ++i)
        places[i] = mapped(min(line.at(2 * rule[i].offset), job.ceiling));
      for (int i = 0; i < points; ++i) {
        Vec later[most_terrain_tops], product = 1.0, earlier = 1.0;
        for (int k = job.count - 1; k >= 0; --k)
          later[k] = product, product = product * (places[i] - nodes[k]);
        terms.add(part.u + 2 * part.half * rule[i].offset, part.v + 2 * part.half * rule[j].offset,
                  square(part.half) * rule[i].weight * rule[j].weight, [&](int k) {
                    const Vec others = earlier * later[k];
                    earlier = earlier * (places[i] - nodes[k]);
                    return others;
                  });
      }
    }
  }
};

template <bool Geographic, template <class> class Column>
class Table {
 public:
  explicit Table(const ColumnTableJob& table) : job(table), terms(job.count, job.degree) {
    geometry.column_angle = job.column_angle, geometry.row_angle = job.row_angle;
    for (int k = 0; k < job.count; ++k) gap = lesser(gap, magnitude(job.tops[k] - site.height));
  }

  void write_row(Index row) {
    const double area = site.east * site.north;
    for (Index column = 0; column < job.columns; column += lanes) {
      terms.clear();
      add(lane_numbers() + (double(column) + 0.5 - site.column), double(row) + 0.5 - site.row, {});
      terms.store(job.out, job.rows * job.columns, row * job.columns + column,
                  least(lanes, job.columns - column),
                  [&](int, int a) { return area * (2 * a + 1) * (2 * (job.degree - a) + 1); });
    }
  }

 private:
  const ColumnTableJob& job;
  const Site& site = job.site;
  TerrainJob geometry{};
  View<Geographic> view{geometry, site};
  Terms terms;
  double gap = magnitude(site.base - site.height);  // to the nearest end of a column

  // `east` and `north` lead from the site to the cells' centres.
  void add(Vec east, double north, Part part) {
    const auto row = view.row(north + 0.5 * part.v);
    const Vec distance =
        sqrt(row.along_squared + row.width * view.across_squared(east + 0.5 * part.u));
    const double wide = 0.5 * part.half * site.east * row.width;
    const double high = 0.5 * part.half * site.north, half = greater(wide, high);
    const double reach = root(square(wide) + square(high)), margin = 1.1 * reach + 0.5 * job.blur;
    const Vec depth = min(site.outer - distance, site.inner > 0 ? distance - site.inner : infinity);
    const Mask counts = depth > -margin;
    if (!any(counts)) return;
    const bool cut = any(counts && depth < margin);
    const Vec nearest = square(max(distance - reach, 0.0)) + square(gap) + 1e-30;
    const int points = points_for(select(counts, 0.5 * square(half) / nearest, 0.0), job.precision);
    if ((points > most_points && half > job.smallest) || (cut && 2 * half > job.blur))
      for (int i = 0; i < 4; ++i) add(east, north, part.quarter(i));
    else
      add_points(east, north, part, cut,
                 int(least(cut ? most_points : points, most_points)) + (job.degree + 1) / 2);
  }

  GRAVCORE_INLINE void add_points(Vec east, double north, Part part, bool cut, int points) {
    const GaussNode* rule = gauss_rule(points);
    for (int j = 0; j < points; ++j) {
      const double v = part.v + 2 * part.half * rule[j].offset;
      const auto row = view.row(north + 0.5 * v);
      for (int i = 0; i < points; ++i) {
        const double u = part.u + 2 * part.half * rule[i].offset;
        const Vec squared = row.along_squared + row.width * view.across_squared(east + 0.5 * u);
        const Column<Vec> shaft(squared, site.height, site.base, job.curvature);
        const Vec share = in_ring(squared, cut);
        terms.add(u, v, square(part.half) * rule[i].weight * rule[j].weight * row.width,
                  [&](int k) { return share * shaft.up_to(job.tops[k]); });
      }
    }
  }

  GRAVCORE_INLINE Vec in_ring(Vec squared, bool cut) const {
    if (!cut) return select(squared < square(site.outer) && squared > square(site.inner), 1.0, 0.0);
    const auto within = [&, distance = sqrt(squared)](double radius) {
      const Vec t = min(max((radius - distance) * (2 / job.blur), -1.0), 1.0);
      return 0.5 + t * (0.75 - 0.25 * t * t);
    };
    return site.inner > 0 ? within(site.outer) - within(site.inner) : within(site.outer);
  }
};

// Calls body(tops, densities, the first index, count) for all cells of the rows in `band`.
template <bool Smooth, class Body>
void for_each_strip(const TerrainJob& job, Range band, const Body& body) {
  const Index columns = job.surface.columns;
  for (Index column = 0; column < columns; column += lanes) {
    const Strip<Smooth> strip(job, {band, {0, columns}}, column);
    for (int j = 0; j < band.size(); ++j)
      body(strip.facet(j), strip.density[j], (band.begin + j) * columns + column,
           least(lanes, columns - column));
  }
}

template <class Body>
void for_each_top(const Surface& surface, const Raster& density, Range band, const Body& body) {
  TerrainJob job{};
  job.surface = surface, job.density = density;
  surface.smooth ? for_each_strip<true>(job, band, body) : for_each_strip<false>(job, band, body);
}

template <bool Geographic, template <class> class Column>
void tabulate(const ColumnTableJob& job, Stop stop) {
  for_each_task(job.rows, stop,
                [&](Index row, const Worker&) { Table<Geographic, Column>(job).write_row(row); });
}

}  // namespace terrain

void compute(const TopRangeJob& job, Stop stop) {
  const double one = 1;
  const Blocks bands{job.surface.rows, terrain::tile_side};
  for_each_task(bands.count(), stop, [&](Index band, const Worker&) {
    terrain::for_each_top(job.surface, {&one, false, 0, 0}, bands[band],
                          [&](const Facet<Vec>& top, Vec, Index at, Index cells) {
                            (top.centre() - top.swing()).store(job.lowest + at, cells);
                            (top.centre() + top.swing()).store(job.highest + at, cells);
                          });
  });
}

void compute(const TopMomentJob& job, Stop stop) {
  const Blocks bands{job.surface.rows, terrain::tile_side};
  for_each_task(bands.count(), stop, [&](Index band, const Worker&) {
    terrain::Moments moments(job);
    terrain::for_each_top(job.surface, job.density, bands[band],
                          [&](const Facet<Vec>& top, Vec density, Index at, Index cells) {
                            moments.write(top, density, at, cells);
                          });
  });
}

void compute(const ColumnTableJob& job, Stop stop) {
  using terrain::tabulate;
  const bool flat = job.curvature == 0;
  if (job.row_angle > 0)
    (flat ? tabulate<true, FlatColumn> : tabulate<true, RadialColumn>)(job, stop);
  else (flat ? tabulate<false, FlatColumn> : tabulate<false, RadialColumn>)(job, stop);
}

}  // namespace gravcore::GRAVCORE_ISA

GRAVCORE_PROVIDE(TopRangeJob)
GRAVCORE_PROVIDE(TopMomentJob)
GRAVCORE_PROVIDE(ColumnTableJob)
