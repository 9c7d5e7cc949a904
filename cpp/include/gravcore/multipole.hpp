// The parts of the multipole method. None knows the physics, which lies in the matrices given to
// it.
//
// A box's sources, and the far field in it, are each `rank` coefficients of one set of polynomials.
#pragma once

#include "gravcore/runtime.hpp"

namespace gravcore {

// Rows of coefficients, of terms and of a translation's matrix come in whole panels.
constexpr Index panel = 8;
constexpr Index highest_order = 3 * panel;

// Polynomials on a box, as sums of products of Chebyshev polynomials of degree under `order`. Each
// is odd or even along each axis, and so draws on one of eight families of such terms.
struct Basis {
  Index order, rank, width;
  const Index* terms;     // (8, width): places in a table (north, east, up rounded up to panels)
  const Index* families;  // (rank)
  const double* weights;  // (rank, width)
};

// Blocks in columns, ordered (up, north, east).
struct Columns {
  const double *east, *north;
  const double* up;  // nz + 1 boundaries: one list, or one for each column if `draped`
  bool draped;
  Index nx, ny, nz;
  const Index* rock;  // how many of each column's blocks, from the bottom, are not air
};

// out[region] = the number of blocks of rock that reach into it, then the ranges that hold them:
// first and end along east, north and up.
struct Census {
  Columns mesh;
  Prisms regions;
  Index* out;
};

// Points in the order of their boxes, and the first and end of each box's run of them.
struct Runs {
  Points points;
  const Index* bounds;
};

// Loose prisms under a binary tree. Node 1 is the root, node n has the children 2n and 2n + 1, and
// each of the `leaves`, a power of two, holds the next `panel` prisms.
struct PrismTree {
  Prisms prisms;
  Index leaves;
  // (2 × leaves, 2, 6): the outermost of the bounds of a node's prisms, and the innermost
  const double* nodes;
};

// out[region] = the number of prisms that reach into it.
struct PrismCounts {
  PrismTree tree;
  Prisms regions;
  Index* out;
};

// The `count` prisms that reach into one region: their numbers, and their bounds cut to it.
struct PrismPieces {
  PrismTree tree;
  const double* region;
  Index count;
  Index* members;
  double* pieces;
};

// out[slots[box]][k] = ∫ in × polynomial k, over the parts of the sources that lie in the box.
// `transposed` adds the transpose to `out`: coefficients in, one value a source out.
// `Sources` is `Columns`, `Runs` or, without the transpose, a `PrismTree`.
template <class Sources>
struct Moments {
  Sources sources;
  Basis basis;
  Prisms boxes;
  const Index* slots;
  bool transposed;
  const double* in;
  double* out;
};

// out[to[pair]] += scale × matrix[kind] in[from[pair]], for rows of `rank` coefficients.
// A matrix is cut into panels of rows, and each keeps only its first columns, one after another.
struct Translations {
  Index rank, kinds;
  const double* values;
  const Index* starts;  // (kinds × panels + 1): where each panel starts in `values`
  const Index* groups;  // (kinds + 1): where each kind's pairs start; `to` ascends within a kind
  const std::int32_t *from, *to;
  double scale;
  const double* in;
  double* out;
};

// A matrix of dense blocks. Each has a run of rows of its own, and a list of columns.
template <class T>
struct BlockRows {
  Index count, columns;
  const Index* starts;  // (count + 1, 3): a block's first row, place in `lists` and in `values`
  const std::int32_t* lists;
  const T* values;
};

// As `DenseProducts`, but the transposed product is added to z.
template <class T>
struct BlockProducts {
  BlockRows<T> matrix;
  const double *x, *gain, *shift;
  double *y, *z;
};

}  // namespace gravcore
