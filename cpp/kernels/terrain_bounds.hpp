// Upper bounds of the error of each way to sum a patch.
//
// All are remainders of interpolation or quadrature, and rest on one fact: along any line, the n-th
// Taylor coefficient of 1/l is at most 1/l^(n+1), where l is the least distance. Nothing is assumed
// of the terrain beyond its `Summary`, so they hold on a cliff as on a plain.
#pragma once

#include "kernels/terrain_view.hpp"

namespace gravcore::GRAVCORE_ISA::terrain {

template <int N>
GRAVCORE_INLINE double power(double x) {
  if constexpr (N == 0) return 1;
  else return N % 2 ? x * square(power<N / 2>(x)) : square(power<N / 2>(x));
}

// The mean square of the product of (t - point) over the Gauss points of each order. Times the
// Taylor coefficient of twice that order, it is the rule's error.
constexpr double gauss_remainder[] = {1, 1 / 3.0, 4 / 45.0, 4 / 175.0, 64 / 11025.0};
constexpr double rms_remainder = 0.0762;  // the root of the last
// The largest error of four Gauss points in the mean of max(t - c, 0).
constexpr double ramp_remainder = 0.0184;
// The mean and the rms of the sum of |cubics| on the four Gauss points.
constexpr double mean_lebesgue = 1.4, rms_lebesgue = 1.45;

class Bounds {
 public:
  GRAVCORE_INLINE Bounds(const TerrainJob& job, const Site& site, const Patch& patch,
                         const Extent& size, const Extremes<double>& extremes)
      : e(extremes), k(job.curvature), angle(size.angle), cells(patch.cells()) {
    const double low = e.lowest - site.height, high = e.highest - site.height;
    const double base = site.base - site.height;
    // On a sphere, lengths grow with the radius.
    const double swell = 1 + k * greater(greater(e.highest, site.base), 0.0);
    const double shrink = 1 + k * lesser(lesser(e.lowest, site.base), lesser(site.height, 0.0));
    const double gap_squared = size.gap_squared * shrink * shrink;
    top = Reach(gap_squared, low, high);
    foot = Reach(gap_squared, base, base);
    shaft = Reach(gap_squared, lesser(low, base), greater(high, base));
    thickness = greater(high - base, base - low);
    half = greater(size.half_east, size.half_north) * swell;
    const double east = lesser(patch.east.half, 0.5), north = lesser(patch.north.half, 0.5);
    part = greater(east * site.east * size.width, north * site.north) * swell;
    turn = greater(east * job.column_angle, north * job.row_angle);
    // The width of a geographic cell varies across the patch too.
    double width = size.width;
    if (angle > 0)
      width += 2 * patch.north.half * job.row_angle / step(lesser(top.inverse, foot.inverse));
    area = cells * site.east * site.north * width * 1.05 * power<3>(swell) / shrink;
  }

  // Of leaving the patch out: no column pulls harder than 1 / distance.
  GRAVCORE_INLINE double nothing() const {
    return e.heaviest * (2 * root(pi * area) + 100 * k * area);
  }

  // Of the tree's node. Its cells are a level sheet of their mean density, which the Gauss points
  // integrate to order 8, and departures from that, which the cubics follow to order 4.
  GRAVCORE_INLINE double node(const Summary& summary, bool smooth) const {
    const double sheet = 2 * gauss_remainder[4] * column<8>();
    const double departures = e.heaviest * root(summary.height.variance) * slice<4>(top) +
                              root(summary.density.variance) * column<4>();
    const double upward = square(mean_lebesgue) / 8 *
                          power<4>(summary.heights().half * top.inverse) * top.inverse *
                          square(bent(top));
    const double shore = area * e.heaviest * summary.shore / cells * slice<0>(top);
    const double tops = smooth ? shore + unbroken<2>() + cellwise<2>(0, 0) : 0;
    return area *
               (e.heaviest * (sheet + upward) + (1 + rms_lebesgue) * rms_remainder * departures) +
           tops;
  }

  // Of Order × Order Gauss points on each cell, or on a patch within one.
  template <int Order>
  GRAVCORE_INLINE double gauss() const {
    return (e.shore > 0 ? area * e.heaviest * kink<Order>() : 0) + unbroken<Order>();
  }

  // Of taking a share of the whole patch for the part that lies in the ring.
  GRAVCORE_INLINE double cut(const Share& share) const {
    if (share.doubt == 0) return 0;
    // 2.83 is the diagonal, in half sides.
    const double largest = k > 0 ? thickness * slice<0>(shaft) : column<0>();
    const double variation =
        e.heaviest * (2.83 * column<1>() + (e.highest - e.lowest) * slice<0>(top)) +
        (e.heaviest - e.lightest) * largest;
    const double mixed = lesser(share.inside * (1 - share.inside) + share.doubt, 0.25);
    return area * (mixed * variation + share.doubt * e.heaviest * largest);
  }

 private:
  // The patch between two heights over the station.
  struct Reach {
    double inverse, farthest;  // 1 / the least distance; the greatest difference in height

    Reach() = default;
    GRAVCORE_INLINE Reach(double gap_squared, double low, double high)
        : inverse(1 / root(gap_squared + square(greater(greater(low, -high), 1e-15)))),
          farthest(greater(high, -low)) {}
  };

  const Extremes<double>& e;
  double k, angle, cells, thickness, half, area;
  double part, turn;  // as `half` and `angle`, of one cell at most
  Reach top, foot, shaft;

  GRAVCORE_INLINE double step(double inverse) const { return half * inverse + angle; }
  GRAVCORE_INLINE double bent(const Reach& to) const { return k > 0 ? 1 + 4 * k / to.inverse : 1; }
  // The part of a radial column's pull that is not at its ends.
  GRAVCORE_INLINE double potential() const {
    return 2 * k * lesser(thickness * shaft.inverse, 2.0);
  }

  // Of Gauss points on tops that the ceiling does not cut.
  template <int Order>
  GRAVCORE_INLINE double unbroken() const {
    if (Order > 2) return cellwise<Order>(square(e.rise), e.curve);
    // By Cauchy and Schwarz, at this order means may stand for the maxima.
    return cellwise<Order>(lesser(root(e.rise_fourths / cells), square(e.rise)),
                           lesser(root(e.curve_squares / cells), e.curve));
  }

  // Where the ceiling cuts a top, the integrand has a kink. Either the cut-off part counts as
  // error, or, by Peano, the variation of the slope along each of the two axes.
  template <int Order>
  GRAVCORE_INLINE double kink() const {
    const double pull = slice<0>(top), whole = e.shore / cells * pull;
    if (Order < 4) return whole;
    const double bending = 2 * square(e.rise) * power<3>(top.inverse) * bent(top) +
                           2 * e.rise * slice<1>(top) + 2 * (e.highest - e.lowest) * slice<2>(top);
    return lesser(whole, 2 * ramp_remainder * ((e.rise + 8 * e.curve) * pull + 2 * bending));
  }

  // A top's Taylor coefficients are at most those of 1 / (l - length t - curve t²).
  template <int Order>
  GRAVCORE_INLINE double cellwise(double rise_squared, double curve) const {
    const double length = root(part * part + rise_squared);
    const double first = length * top.inverse + turn, second = curve * top.inverse;
    double before = 1, last = first;
    for (int n = 2; n <= 2 * Order; ++n) {
      const double next = first * last + second * before;
      before = last, last = next;
    }
    double ends = last * top.inverse * bent(top) +
                  power<2 * Order>(part * foot.inverse + turn) * foot.inverse;
    if (k > 0) ends += potential() * power<2 * Order>(length * shaft.inverse + turn);
    return area * e.heaviest * 2 * gauss_remainder[Order] * ends;
  }

  // Taylor coefficient N across the patch of one metre of column. Level with the station it is 0.
  template <int N>
  GRAVCORE_INLINE double slice(const Reach& to) const {
    const double tilt = lesser(1.0, 0.5 * (N + 2) * to.farthest * to.inverse);
    return power<N>(step(to.inverse)) * to.inverse * ((N + 1) * tilt * to.inverse + 0.5 * k);
  }

  // Taylor coefficient N of a whole column: by its slices, or by its two ends.
  template <int N>
  GRAVCORE_INLINE double column() const {
    const double ends = power<N>(step(top.inverse)) * top.inverse +
                        power<N>(step(foot.inverse)) * foot.inverse +
                        potential() * power<N>(step(shaft.inverse));
    return lesser(thickness * slice<N>(shaft), ends);
  }
};

}  // namespace gravcore::GRAVCORE_ISA::terrain
