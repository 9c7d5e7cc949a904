// Gauss-Legendre quadrature over a tesseroid, whose longitude, latitude and radius are given as a
// `Box` of offsets from the station's.
#pragma once

#include "quadrature.hpp"
#include "sphere.hpp"

namespace gravcore::GRAVCORE_ISA {

// The station's radius, and the sine and cosine of its latitude.
template <class Real>
struct ParallelOf {
  Real radius, sine, cosine;
};
using Parallel = ParallelOf<double>;

// A point's field falls with distance to the power -1, -2 or -3. So a mass at radius r counts as
// one on the unit sphere, seen from radius / r. This is what then remains of the volume's r².
template <class Kernel, class Real>
GRAVCORE_INLINE Real shrunk_area(Real r, Real inverse) {
  return Kernel::has_singularities ? inverse : Kernel::is_attraction ? Real(1) : r;
}

// The least distance to a tesseroid, and its widths. Its sides are bent, which costs accuracy at
// any distance, and so counts as width.
template <class Real>
struct TesseroidView {
  Real turn, gap, widths[3];  // `turn` is the middle's longitude, within ±π

  template <class Station>
  GRAVCORE_INLINE TesseroidView(const Station& station, const Box<Real>& box) {
    const Real middle = box.x.middle(), half(0.5), none(0);
    turn = middle + select(middle > Real(pi), Real(-2 * pi), none) +
           select(middle < Real(-pi), Real(2 * pi), none);
    const Real top = Real(station.radius) + box.z.hi;
    const Real cosine = Turn<Real>(box.y.middle()).cosine_from(station.sine, station.cosine);
    const Real beside = Turn<Real>(max(abs(turn) - half * box.x.width, none)).chord();
    const Real chord_squared =
        square(Turn<Real>(box.y.gap()).chord()) +
        Real(station.cosine) * max(cosine - half * box.y.width, none) * square(beside);
    gap = sqrt(square(box.z.gap()) +
               Real(station.radius) * max(Real(station.radius) + box.z.lo, none) * chord_squared);
    widths[0] = box.x.width * (top * (cosine + half * box.y.width) + half * gap);
    widths[1] = box.y.width * (top + half * gap);
    widths[2] = box.z.width * (Real(1) + half * gap / top);
  }

  GRAVCORE_INLINE Real longest() const { return max(max(widths[0], widths[1]), widths[2]); }
};

// The field by rules of these `orders`, for a `density` that is a function of radius.
template <class Kernel, class Real, class Density>
GRAVCORE_INLINE Real tesseroid_quadrature(const Parallel& station, const Box<Real>& box, Real turn,
                                          const int* orders, const Density& density) {
  const GaussNode *along_x = gauss_rule(orders[0]), *along_y = gauss_rule(orders[1]),
                  *along_z = gauss_rule(orders[2]);
  Real sine[highest_gauss_order], versine[highest_gauss_order];
  Real rise[highest_gauss_order], mass[highest_gauss_order];
  for (int i = 0; i < orders[0]; ++i) {
    const Turn<Real> east(turn + box.x.width * Real(along_x[i].offset));
    sine[i] = east.sine(), versine[i] = east.versine();
  }
  for (int k = 0; k < orders[2]; ++k) {
    const Real up = box.z.middle() + box.z.width * Real(along_z[k].offset);
    const Real r = Real(station.radius) + up, inverse = Real(1) / r;
    rise[k] = up * inverse;
    mass[k] = Real(along_z[k].weight) * shrunk_area<Kernel>(r, inverse) * density(r);
  }
  Real sum(0);
  for (int j = 0; j < orders[1]; ++j) {
    const Turn<Real> north(box.y.middle() + box.y.width * Real(along_y[j].offset));
    const Real cosine = north.cosine_from(station.sine, station.cosine);
    Real row(0);
    for (int i = 0; i < orders[0]; ++i) {
      const Real inward = cosine * versine[i], x = cosine * sine[i];
      const Real y = north.sine() + Real(station.sine) * inward;
      const Real drop = north.versine() + Real(station.cosine) * inward;
      Real column(0);
      for (int k = 0; k < orders[2]; ++k)
        column = column + mass[k] * Kernel().point(x, y, rise[k] - drop);
      row = row + Real(along_x[i].weight) * column;
    }
    sum = sum + Real(along_y[j].weight) * cosine * row;
  }
  return sum * box.volume();
}

}  // namespace gravcore::GRAVCORE_ISA
