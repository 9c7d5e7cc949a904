// A prism's fields as functions of one corner, at the offset (x, y, z) from the station. A block's
// field is their alternating sum over its corners, and the blocks of a mesh share them.
#pragma once

#include "number.hpp"

namespace gravcore::GRAVCORE_ISA {

template <class Real>
class Node {
 public:
  // `unit` is any length near the mesh's size. It cancels, and keeps the logarithms small.
  GRAVCORE_INLINE Node(Real x, Real y, Real z, Real distance, Real unit_length)
      : at{x, y, z},
        squared{regular(x), regular(y), regular(z)},
        radius(distance),
        unit(unit_length) {}
  GRAVCORE_INLINE Node(Real x, Real y, Real z, Real unit_length)
      : Node(x, y, z, radius_at(x, y, z), unit_length) {}

  GRAVCORE_INLINE static Real radius_at(Real x, Real y, Real z) {
    return sqrt(regular(x) + (regular(y) + regular(z)));
  }

  GRAVCORE_INLINE Real potential() const {
    return potential_part<0>() + potential_part<1>() + potential_part<2>();
  }

  template <int W>
  GRAVCORE_INLINE Real attraction() const {
    constexpr int U = (W + 1) % 3, V = (W + 2) % 3;
    return abs(at[W]) * angle<W>() - at[U] * cross<V>() - at[V] * cross<U>();
  }

  template <int W>
  GRAVCORE_INLINE Real diagonal() const {
    return negate_if(Real(0) <= at[W], angle<W>());
  }

  // As it sums over a block that the station lies outside.
  GRAVCORE_INLINE Real laplacian() const { return Real(0); }

  // ln(w + r), without its cancellation for negative w.
  template <int W>
  GRAVCORE_INLINE Real cross() const {
    const Real sum = abs(at[W]) + radius, lateral = squared[(W + 1) % 3] + squared[(W + 2) % 3];
    const auto negative = at[W] < Real(0);
    return log_ratio(select(negative, lateral, sum), select(negative, sum * unit, unit));
  }

 private:
  Real at[3], squared[3], radius, unit;

  GRAVCORE_INLINE static Real regular(Real x) {
    return x * x + Real(Precision<Real>::tiny * Precision<Real>::tiny);
  }

  template <int W>
  GRAVCORE_INLINE Real angle() const {
    const Real height = max(abs(at[W]), Real(Precision<Real>::tiny));
    return atan_ratio(at[(W + 1) % 3] * at[(W + 2) % 3], height * radius);
  }

  template <int W>
  GRAVCORE_INLINE Real potential_part() const {
    return at[(W + 1) % 3] * at[(W + 2) % 3] * cross<W>() -
           Real(0.5) * at[W] * abs(at[W]) * angle<W>();
  }
};

}  // namespace gravcore::GRAVCORE_ISA
