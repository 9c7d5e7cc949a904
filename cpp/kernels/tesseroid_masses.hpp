// The point masses of the tree's nodes. A node's field is interpolated between a lattice of Gauss
// points, so each point's mass is the integral of the density times its Lagrange polynomial.
// Masses lie as [north][up][east], and their volume is that of a box in angles and radius.
#pragma once

#include "gravcore/tesseroid_tree.hpp"
#include "kernels/tesseroid_rule.hpp"

namespace gravcore::GRAVCORE_ISA {

constexpr int most_points = 16;  // along an axis

class Lagrange {
 public:
  Lagrange() : terms((most_points + 1) * most_points * most_points) {
    for (int order = 2; order <= most_points; ++order) {
      for (int a = 0; a < order; ++a) roots[order][a] = legendre_root(order, a);
      for (int a = 0; a < order; ++a) {
        double c[most_points + 1] = {1};
        for (int b = 0; b < order; ++b)
          for (int n = order; b != a && n >= 0; --n)
            c[n] =
                ((n ? c[n - 1] : 0) - roots[order][b] * c[n]) / (roots[order][a] - roots[order][b]);
        for (int n = 0; n < order; ++n) term(order, n)[a] = c[n] / (n + 1);
      }
    }
  }

  // Where the node's points lie along an axis.
  void positions(const TreeNode& node, int axis, double* out) const {
    const double lo = node.bounds[2 * axis], half = 0.5 * (node.bounds[2 * axis + 1] - lo);
    for (int a = 0; a < most_points; ++a) out[a] = lo + half * (1 + roots[node.orders[axis]][a]);
  }

  // The mean of each of the node's polynomials between `lo` and `hi`, which may be equal.
  GRAVCORE_INLINE void means(const TreeNode& node, int axis, double lo, double hi,
                             double* out) const {
    const int order = node.orders[axis];
    const double start = node.bounds[2 * axis], scale = 2 / (node.bounds[2 * axis + 1] - start);
    const double a = (lo - start) * scale - 1, b = (hi - start) * scale - 1;
    for (int v = 0; v < order; v += lanes) {
      Vec sum = Vec::load(term(order, 0) + v);
      double power = 1, quotient = 1;  // aⁿ, and (bⁿ⁺¹ - aⁿ⁺¹) / (b - a)
      for (int n = 1; n < order; ++n) {
        power *= a, quotient = quotient * b + power;
        sum += quotient * Vec::load(term(order, n) + v);
      }
      sum.store(out + v);
    }
  }

 private:
  double roots[most_points + 1][most_points] = {};
  const Buffer<double> terms;

  GRAVCORE_INLINE double* term(int order, int n) const {
    return &terms[(order * most_points + n) * most_points];
  }

  static double legendre_root(int order, int which) {
    double x = -__builtin_cos(pi * (which + 0.75) / (order + 0.5));
    for (int step = 0; step < 4; ++step) {
      double before = 1, value = x;
      for (int n = 2; n <= order; ++n) {
        const double next = ((2 * n - 1) * x * value - (n - 1) * before) / n;
        before = value, value = next;
      }
      x -= value * (x * x - 1) / (order * (x * value - before));
    }
    return x;
  }
};

GRAVCORE_INLINE double box_volume(const double* b) {
  return (b[1] - b[0]) * (b[3] - b[2]) * (b[5] - b[4]);
}

// Calls use(place among the masses, shares) for a tesseroid of the leaf.
template <class Use>
GRAVCORE_INLINE void for_each_share(const Lagrange& basis, const TreeNode& leaf, const double* b,
                                    double factor, const Use& use) {
  double means[3][most_points];
  for (int axis = 0; axis < 3; ++axis)
    basis.means(leaf, axis, b[2 * axis], b[2 * axis + 1], means[axis]);
  const int nx = leaf.orders[0], ny = leaf.orders[1], nz = leaf.orders[2];
  for (int v = 0; v < nx; v += lanes) {
    const Vec east = factor * box_volume(b) * Vec::load(means[0] + v);
    for (int j = 0; j < ny; ++j) {
      const Vec ray = east * means[1][j];
      for (int k = 0; k < nz; ++k) use((j * nz + k) * nx + v, ray * means[2][k]);
    }
  }
}

// Adds a child's masses to its parent's or, as the transpose, the parent's fields to the child's.
inline void pass_on(const Lagrange& basis, const TreeNode& parent, const TreeNode& child,
                    bool upward, double* values) {
  const TreeNode &from = upward ? child : parent, &to = upward ? parent : child;
  double shares[3][most_points][most_points];  // [axis][from][to]
  for (int axis = 0; axis < 3; ++axis) {
    double places[most_points], row[most_points];
    basis.positions(child, axis, places);
    for (int c = 0; c < child.orders[axis]; ++c) {
      basis.means(parent, axis, places[c], places[c], upward ? shares[axis][c] : row);
      for (int p = 0; !upward && p < parent.orders[axis]; ++p) shares[axis][p][c] = row[p];
    }
  }
  const int nx = to.orders[0], ny = from.orders[1], nz = from.orders[2];
  for (int v = 0; v < nx; v += lanes) {
    Vec half[most_points][most_points];  // [to's up][from's north]
    for (int j = 0; j < ny; ++j) {
      Vec rays[most_points];
      for (int k = 0; k < nz; ++k) {
        const double* line = values + from.points + (j * nz + k) * nx;
        Vec sum = 0.0;
        for (int i = 0; i < nx; ++i) sum += line[i] * Vec::load(shares[0][i] + v);
        rays[k] = sum;
      }
      for (int up = 0; up < to.orders[2]; ++up) {
        Vec sum = 0.0;
        for (int k = 0; k < nz; ++k) sum += shares[2][k][up] * rays[k];
        half[up][j] = sum;
      }
    }
    for (int north = 0; north < to.orders[1]; ++north)
      for (int up = 0; up < to.orders[2]; ++up) {
        double* line = values + to.points + (north * to.orders[2] + up) * nx + v;
        Vec sum = Vec::load(line);
        for (int j = 0; j < ny; ++j) sum += shares[1][j][north] * half[up][j];
        sum.store(line);
      }
  }
}

}  // namespace gravcore::GRAVCORE_ISA
