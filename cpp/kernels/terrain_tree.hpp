// A quadtree over the cells. A parent's cubics are cubics on its children too, so its weights
// follow from theirs without loss.
#pragma once

#include "kernels/terrain_node.hpp"

namespace gravcore::GRAVCORE_ISA::terrain {

// to[a][b]: the parent's cubic b at the child's point a.
GRAVCORE_INLINE void transfer(const Cubics& cubics, Interval child, Interval parent,
                              double (&to)[4][4]) {
  const double scale = 1 / parent.half;
  for (int a = 0; a < 4; ++a)
#pragma GCC unroll 4
    for (int b = 0; b < 4; ++b)
      to[a][b] = cubics.at(b, (child.at(cubics.point(a)) - parent.middle) * scale);
}

class Tree {
 public:
  Tree(const TerrainJob& terrain, Stop stop)
      : job(terrain), stored(count_levels()), summaries(stored), weights(stored) {
    const int split = int(least(greatest(leaf_level, 7), top_level));
    const Index across = side(job.surface.columns, split);
    for_each_task(side(job.surface.rows, split) * across, stop, [&](Index task, const Worker&) {
      const Index at = index(split, task / across, task % across);
      build(split, task / across, task % across, summaries[at], weights[at], 0);
    });
    if (split < top_level) build(top_level, 0, 0, summaries[0], weights[0], split);
  }

  GRAVCORE_INLINE Index index(int level, Index row, Index column) const {
    return first[level] + row * side(job.surface.columns, level) + column;
  }

  const TerrainJob& job;
  int leaf_level = tile_level, top_level = tile_level;

 private:
  // Past this many, leaves grow instead, which keeps the tree under 450 MB.
  static constexpr Index most_leaves = 1 << 19;
  Index first[32], stored;

 public:
  Buffer<Summary> summaries;
  Buffer<Weights> weights;

 private:
  GRAVCORE_INLINE static Index side(Index cells, int level) { return ((cells - 1) >> level) + 1; }
  Index nodes(int level) const {
    return side(job.surface.rows, level) * side(job.surface.columns, level);
  }

  Index count_levels() {
    while (nodes(leaf_level) > most_leaves) ++leaf_level;
    while (nodes(top_level) > 1) ++top_level;
    Index total = 0;
    for (int level = top_level; level >= leaf_level; --level)
      first[level] = total, total += nodes(level);
    return total;
  }

  // Fills a node, and first those under it down to the level that is `ready`.
  void build(int level, Index row, Index column, Summary& summary, Weights& node, int ready) {
    const Cells cells = Cells::square(job.surface, level, row, column);
    if (level == ready) return;
    if (level == tile_level)
      return job.surface.smooth ? TileSums<true>(job, cells).finish(summary, node)
                                : TileSums<false>(job, cells).finish(summary, node);
    if (level == tile_level + 1) fetch_heights(job.surface, cells.rows, cells.columns.end);
    struct Child {
      Cells cells;
      Summary passing_summary, *summary = nullptr;
      Weights passing_weights, *weights;
    } children[4];
    summary = {no_extremes<double>(), {}, {}, 0};
    double covered = 0;
    for (int i = 0; i < 4; ++i) {
      Child& child = children[i];
      const Index r = 2 * row + i / 2, c = 2 * column + i % 2;
      child.cells = Cells::square(job.surface, level - 1, r, c);
      if (child.cells.empty()) continue;
      const bool kept = level > leaf_level;
      child.summary = kept ? &summaries[index(level - 1, r, c)] : &child.passing_summary;
      child.weights = kept ? &weights[index(level - 1, r, c)] : &child.passing_weights;
      build(level - 1, r, c, *child.summary, *child.weights, ready);
      covered += child.cells.count();
      summary.extremes = joined(summary.extremes, child.summary->extremes);
      summary.shore += child.summary->shore;
      summary.height.include(child.summary->height, child.cells.count() / covered);
      summary.density.include(child.summary->density, child.cells.count() / covered);
    }
    node = {};
    for (const Child& child : children) {
      if (!child.summary) continue;
      double east[4][4], north[4][4], up[4][4];
      transfer(gauss, Interval::of(child.cells.columns), Interval::of(cells.columns), east);
      transfer(gauss, Interval::of(child.cells.rows), Interval::of(cells.rows), north);
      transfer(chebyshev, child.summary->heights(), summary.heights(), up);
      add_child(*child.weights, east, north, up, node);
    }
  }

  GRAVCORE_INLINE static void add_child(const Weights& child, const double (&east)[4][4],
                                        const double (&north)[4][4], const double (&up)[4][4],
                                        Weights& parent) {
    Four turned[4][4] = {};
    for (int k = 0; k < 4; ++k)
      for (int j = 0; j < 4; ++j) {
        Four row = {};
        for (int i = 0; i < 4; ++i) row += child.at[k][4 * j + i] * four(east[i]);
        for (int b = 0; b < 4; ++b) turned[k][b] += north[j][b] * row;
      }
    for (int b = 0; b < 4; ++b)
      for (int j = 0; j < 4; ++j)
        for (int k = 0; k < 4; ++k) four(&parent.at[b][4 * j]) += up[k][b] * turned[k][j];
  }
};

}  // namespace gravcore::GRAVCORE_ISA::terrain
