// The few least of some hundred numbers, such as the distances to the nearest sites.
#pragma once

#include "kernels/support.hpp"

namespace gravcore::GRAVCORE_ISA {

inline Index count_under(const double* keys, Index count, double limit) {
  Vec found = 0.0;
  Index j = 0;
  for (; j + lanes <= count; j += lanes) found += select(Vec::load(keys + j) < limit, 1.0, 0.0);
  Index total = static_cast<Index>(sum_of_lanes(found));
  for (; j < count; ++j) total += keys[j] < limit;
  return total;
}

// A limit with `wanted` of the keys under it and not many more, or else infinity. Counting is far
// quicker than sorting, the more so from a good `guess`, which must be positive and finite.
inline double limit_for(const double* keys, Index count, Index wanted, double guess) {
  for (int step = 0; step < 12; ++step) {
    const Index found = count_under(keys, count, guess);
    if (found >= wanted && (found <= 2 * wanted || step > 2)) return guess;
    guess *= 1.4 * static_cast<double>(wanted) / static_cast<double>(greatest(found, 1));
  }
  return __builtin_inf();
}

// The indices of the `most` least keys under `limit`, in order. Gives their number.
inline int least_keys(const double* keys, Index count, double limit, int most, Index* found) {
  int size = 0;
  for (Index j = 0; j < count; ++j) {
    if (j % lanes == 0 && j + lanes <= count && !any(Vec::load(keys + j) < limit)) {
      j += lanes - 1;
    } else if (keys[j] < limit) {
      int at = size < most ? size++ : most - 1;
      for (; at > 0 && keys[j] < keys[found[at - 1]]; --at) found[at] = found[at - 1];
      found[at] = j;
      if (size == most) limit = keys[found[most - 1]];
    }
  }
  return size;
}

// The squared distances of places from (x, y).
inline void squares_from(double x, double y, const double* east, const double* north, Index count,
                         double* __restrict squares) {
  for (Index j = 0; j < count; ++j) squares[j] = square(east[j] - x) + square(north[j] - y);
}

}  // namespace gravcore::GRAVCORE_ISA
