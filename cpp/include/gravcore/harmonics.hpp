// The jobs of a series of spherical harmonics: sums over degrees, and then over orders.
#pragma once

#include "gravcore/runtime.hpp"

namespace gravcore {

// The series is the real part of Σ (C − iS) P(n, m) exp(imλ) / rⁿ⁺¹, fully normalised, with r in
// reference radii. It is differentiated `steps` times, each by −∂z, −(∂x + i∂y) or ∂x − i∂y. These
// raise a term's degree by 1, and its order by 0, 1 and −1: by `shift` in all. Then follow `radial`
// derivatives by −∂r. The result is multiplied by `weight`, r^radial and exp(−i shift λ), and its
// factors of cos mλ and sin mλ are added to `out`.
struct HarmonicOrders {
  const double *cosine, *sine;  // (size, size), by order and then by degree
  Index size, lowest, highest;  // the band of degrees includes both ends
  int steps, shift, radial;
  // A ring is a latitude at one radius. Neighbours in latitude are quickest.
  const double *ring_sine, *ring_cosine, *inverse_radius, *weight;
  Index rings;
  double* out;  // (highest + 1, 2, rings): the factors of cos mλ and of sin mλ
};

// The sum over orders at points, each of which lies on one of the rings.
struct HarmonicPoints {
  const double* factors;  // (orders, 2, rings)
  Index orders, rings;
  const Index* ring;
  const double *longitude_cosine, *longitude_sine;
  Index count;
  double* out;
};

}  // namespace gravcore
