// The search of a `PrismTree` for the prisms that reach into a region.
#pragma once

#include "gravcore/multipole.hpp"
#include "kernels/support.hpp"

namespace gravcore::GRAVCORE_ISA {

GRAVCORE_INLINE bool reaches(const double* box, const double* region) {
  return (box[0] < region[1]) & (box[1] > region[0]) & (box[2] < region[3]) & (box[3] > region[2]) &
         (box[4] < region[5]) & (box[5] > region[4]);
}

// `node` holds `size` prisms from `first` on, or as many of those as there are.
template <class Use>
void search(const PrismTree& tree, const double* region, const Use& use, Index node, Index first,
            Index size) {
  const double* hull = tree.nodes + 12 * node;
  if (!reaches(hull, region)) return;
  const Index end = least(first + size, tree.prisms.count);
  if (reaches(hull + 6, region)) return use(Range{first, end});
  if (size > panel) {
    search(tree, region, use, 2 * node, first, size / 2);
    return search(tree, region, use, 2 * node + 1, first + size / 2, size / 2);
  }
  for (Index prism = first; prism < end; ++prism)
    if (reaches(tree.prisms.bounds + 6 * prism, region)) use(Range{prism, prism + 1});
}

// Calls `use` with ascending runs of those prisms.
template <class Use>
void each_run(const PrismTree& tree, const double* region, const Use& use) {
  search(tree, region, use, 1, 0, panel * tree.leaves);
}

}  // namespace gravcore::GRAVCORE_ISA
