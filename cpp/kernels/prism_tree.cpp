// The loose prisms that reach into regions: how many, and which pieces.
#include "kernels/prism_tree.hpp"

namespace gravcore::GRAVCORE_ISA {

void compute(const PrismCounts& job, Stop stop) {
  const Blocks tasks{job.regions.count, 16};
  for_each_task(tasks.count(), stop, [&](Index task, const Worker&) {
    for (Index region = tasks[task].begin; region < tasks[task].end; ++region) {
      Index count = 0;
      each_run(job.tree, job.regions.bounds + 6 * region, [&](Range run) { count += run.size(); });
      job.out[region] = count;
    }
  });
}

void compute(const PrismPieces& job, Stop) {
  Index count = 0;
  each_run(job.tree, job.region, [&](Range run) {
    for (Index prism = run.begin; prism < run.end && count < job.count; ++prism, ++count) {
      const double* whole = job.tree.prisms.bounds + 6 * prism;
      double* piece = job.pieces + 6 * count;
      for (int low = 0, high = 1; low < 6; low += 2, high += 2) {
        piece[low] = whole[low] > job.region[low] ? whole[low] : job.region[low];
        piece[high] = whole[high] < job.region[high] ? whole[high] : job.region[high];
      }
      job.members[count] = prism;
    }
  });
}

}  // namespace gravcore::GRAVCORE_ISA

GRAVCORE_PROVIDE(PrismCounts)
GRAVCORE_PROVIDE(PrismPieces)
