// Angles on a sphere, measured from the station so that short distances keep their digits.
#pragma once

#include "number.hpp"

namespace gravcore::GRAVCORE_ISA {

// sin(x) / x for `First` = 1 and cos(x) for 0, exact to rounding for |x| up to 2.
template <int First, class Real>
GRAVCORE_INLINE Real circular_series(Real x_squared) {
  constexpr double inverse_factorial[2][12] = {
      {1.0, 1 / 2.0, 1 / 24.0, 1 / 720.0, 1 / 40320.0, 1 / 3628800.0, 1 / 479001600.0,
       1 / 87178291200.0, 1 / 20922789888000.0, 1 / 6402373705728000.0, 1 / 2.43290200817664e18,
       1 / 1.1240007277776077e21},
      {1.0, 1 / 6.0, 1 / 120.0, 1 / 5040.0, 1 / 362880.0, 1 / 39916800.0, 1 / 6227020800.0,
       1 / 1307674368000.0, 1 / 355687428096000.0, 1 / 1.21645100408832e17,
       1 / 5.109094217170944e19, 1 / 2.585201673888498e22}};
  const double* c = inverse_factorial[First];
  const Real x4 = x_squared * x_squared;
  Real even(c[10]), odd(c[11]);
  for (int i = 8; i >= 0; i -= 2) even = even * x4 + Real(c[i]), odd = odd * x4 + Real(c[i + 1]);
  return even - x_squared * odd;
}

// An angle of up to 4 radians, held as the sine and cosine of its half.
template <class Real>
struct Turn {
  Real half_sine, half_cosine;

  GRAVCORE_INLINE explicit Turn(Real angle)
      : half_sine(Real(0.5) * angle * circular_series<1>(Real(0.25) * angle * angle)),
        half_cosine(circular_series<0>(Real(0.25) * angle * angle)) {}

  GRAVCORE_INLINE Real chord() const { return Real(2) * half_sine; }
  GRAVCORE_INLINE Real sine() const { return chord() * half_cosine; }
  // 1 - cos
  GRAVCORE_INLINE Real versine() const { return chord() * half_sine; }
  // The cosine of another angle plus this one.
  GRAVCORE_INLINE Real cosine_from(Real other_sine, Real other_cosine) const {
    return other_cosine - other_cosine * versine() - other_sine * sine();
  }
};

}  // namespace gravcore::GRAVCORE_ISA
