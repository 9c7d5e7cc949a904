// A binary tree of tesseroids in longitude, latitude and radius. To the stations far from it, a
// node is a lattice of point masses. A leaf acts exactly on the rest.
#pragma once

#include "gravcore/tesseroids.hpp"

namespace gravcore {

struct TreeNode {
  double bounds[6];
  Index first, last;       // its tesseroids
  Index second;            // its second child, or 0 for a leaf. The first child follows the node
  Index far, near, end;    // in `lists`: the stations that take its points, then its tesseroids
  Index points, entries;   // where its masses start among all, and its near field
  std::int32_t orders[4];  // points along each axis; the last is unused
};

struct TreeSizes {
  Index nodes, listed, points, entries;
  Index far_work;  // pairs of a station and a point
};

struct TesseroidTree {
  Points stations;
  double* bounds;  // the tesseroids, in the tree's order
  Index count;
  TreeNode* nodes;
  std::int32_t* lists;
  TreeSizes sizes;
  Field field;
  double tolerance, scale;
  RadialDensity radial;
};

// Reorders `bounds` and `order` alike. `tree.sizes` gives the room in `nodes` and `lists`; if the
// `needed` sizes exceed it, the job must be run again with more.
struct TreeGrowth {
  TesseroidTree tree;
  Index leaf_size;
  Index* order;
  TreeSizes* needed;
};

// The leaves' fields at their near stations: `sizes.entries` values.
template <class T>
struct TreeNearField {
  TesseroidTree tree;
  T* out;
};

enum class TreePass { forward, transposed, squares };

// out = G in, Gᵀ in, or an estimate of the latter with G's entries squared.
template <class T>
struct TreeProduct {
  TesseroidTree tree;
  const T* near_field;  // null to compute it
  TreePass pass;
  const double* in;
  double* out;
};

}  // namespace gravcore
