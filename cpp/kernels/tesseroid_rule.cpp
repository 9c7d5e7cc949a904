#include "kernels/tesseroid_rule.hpp"

namespace gravcore::GRAVCORE_ISA {
namespace {

template <class Kernel>
Vec quadrature_of(const Parallel& station, const Box<Vec>& box, const Vec& turn, const int* orders,
                  const RadialDensity& radial) {
  return tesseroid_quadrature<Kernel>(station, box, turn, orders,
                                      [&](Vec r) { return density_at(radial, r); });
}

template <class Kernel>
Vec prism_of(const Box<Vec>& box) {
  return prism_field(Kernel(), box);
}

// No cut passes through the station, where both halves would claim the limit from outside.
Span<double> halve(Span<double>& s) {
  double at = s.middle();
  if (__builtin_fabs(at) < 0.01 * s.width) at += 0.1 * s.width;
  const Span<double> upper{at, s.hi, s.hi - at};
  s = {s.lo, at, at - s.lo};
  return upper;
}

GRAVCORE_INLINE Span<double> lane_of(const Span<Vec>& s, int i) {
  return {s.lo.v[i], s.hi.v[i], s.width.v[i]};
}

GRAVCORE_INLINE Span<Vec> scaled(const Span<Vec>& s, double by) {
  return {s.lo * by, s.hi * by, s.width * by};
}

}  // namespace

TesseroidRule::TesseroidRule(Field field, double tolerance, const RadialDensity& density)
    : radial(density) {
  // Each derivative sharpens the integrand.
  tolerance *= field >= Field::ee ? 0.1 : field == Field::potential ? 1 : 0.35;
  // See `Quadrature`.
  for (int order = 1; order <= highest_gauss_order; ++order)
    ratios[order] = __builtin_sqrt(12 * __builtin_pow(0.25 * tolerance, 1.0 / order));
  at_pole = field >= Field::ee ? __builtin_nan("") : 0;
  prism_angle = 0.5 * tolerance;
  prism_length = radial.degree ? larger(tolerance * radial.half, 1e-9) : __builtin_inf();
  piece_order = tolerance > 3e-6 ? 5 : tolerance > 3e-8 ? 6 : highest_gauss_order;
  with_gravity(field, [&](auto kernel) {
    quadrature = quadrature_of<decltype(kernel)>, prism = prism_of<decltype(kernel)>;
  });
}

Vec TesseroidRule::fields(const Parallel& station, const Box<Vec>& box, int highest) const {
  const TesseroidView<Vec> view(station, box);
  const Vec longest = view.longest(), top = station.radius + box.z.hi;
  const int extra = (radial.degree + 1) / 2;
  const Mask served = longest <= ratios[highest] * view.gap &&
                      view.widths[2] <= ratios[highest_gauss_order - extra] * view.gap;
  Vec value = 0.0;
  if (any(served)) {
    int orders[3];
    for (int axis = 0; axis < 3; ++axis) {
      int& order = orders[axis] = 2;
      while (any(served && view.widths[axis] > ratios[order] * view.gap)) ++order;
    }
    orders[2] += extra;
    value = select(served, quadrature(station, box, view.turn, orders, radial), 0.0);
    if (all(served)) return value;
  }
  const Mask small = !served && longest <= min(prism_angle * station.cosine * top, prism_length);
  if (any(small)) {
    const Box<Vec> flat{scaled(box.x, station.radius * station.cosine),
                        scaled(box.y, station.radius), box.z};
    value = select(small, prism(flat) * density_at(radial, station.radius + box.z.middle()), value);
  }
  // At a pole no piece is a prism. The last are too small to count, but a gradient has no value on
  // the edge that they share.
  const Mask last = !served && !small && longest <= (station.cosine < 1e-6 ? 1e-12 : 0) * top;
  value = select(last, at_pole, value);
  const Vec left = select(served || small || last, 0.0, 1.0);
  for (int i = 0; i < lanes; ++i) {
    if (left.v[i] == 0) continue;
    // The lanes that pad a short list are copies.
    const auto same = [&](const Span<Vec>& s) {
      return s.lo.v[i] == s.lo.v[i - 1] && s.hi.v[i] == s.hi.v[i - 1];
    };
    double widths[3] = {view.widths[0].v[i], view.widths[1].v[i], view.widths[2].v[i]};
    value.v[i] =
        i > 0 && same(box.x) && same(box.y) && same(box.z)
            ? value.v[i - 1]
            : divided(station, {lane_of(box.x, i), lane_of(box.y, i), lane_of(box.z, i)}, widths);
  }
  return value;
}

// Eight pieces, from three cuts across whichever side is then the longest.
double TesseroidRule::divided(const Parallel& station, const Box<double>& box,
                              double* widths) const {
  Span<double> pieces[8][3] = {{box.x, box.y, box.z}};
  for (int count = 1; count < 8; count *= 2) {
    int axis = widths[1] > widths[0];
    if (widths[2] > widths[axis]) axis = 2;
    widths[axis] *= 0.5;
    for (int p = 0; p < count; ++p) {
      for (int other = 0; other < 3; ++other) pieces[count + p][other] = pieces[p][other];
      pieces[count + p][axis] = halve(pieces[p][axis]);
    }
  }
  Vec sum = 0.0;
  for (int p = 0; p < 8; p += lanes) {
    Span<Vec> sides[3] = {};
    for (int axis = 0; axis < 3; ++axis)
      for (int i = 0; i < lanes; ++i) {
        const Span<double>& s = pieces[p + i][axis];
        sides[axis].lo.v[i] = s.lo, sides[axis].hi.v[i] = s.hi, sides[axis].width.v[i] = s.width;
      }
    sum += fields(station, {sides[0], sides[1], sides[2]}, piece_order);
  }
  return sum_of_lanes(sum);
}

}  // namespace gravcore::GRAVCORE_ISA
