// The sites around each of many compact groups.
#include "gravcore/cross_validation.hpp"
#include "kernels/least_keys.hpp"

namespace gravcore::GRAVCORE_ISA::halos {

constexpr int ranks = 32;  // of a site's neighbours, itself included
constexpr double infinity = __builtin_inf();

struct Box {
  double west, east, south, north;

  // Of the distance between the two.
  double square_to(const Box& other) const {
    const auto gap = [](double a, double b) { return a > 0 ? a : b > 0 ? b : 0; };
    return square(gap(west - other.east, other.west - east)) +
           square(gap(south - other.north, other.south - north));
  }
};

Range group_of(const Halos& job, Index group) { return {job.starts[group], job.starts[group + 1]}; }

Box box_of(const Halos& job, Range sites) {
  Box box{infinity, -infinity, infinity, -infinity};
  for (Index i = sites.begin; i < sites.end; ++i) {
    const double x = job.east[i], y = job.north[i];
    box.west = x < box.west ? x : box.west, box.east = x > box.east ? x : box.east;
    box.south = y < box.south ? y : box.south, box.north = y > box.north ? y : box.north;
  }
  return box;
}

// Calls `visit` on the sites of other groups that are under a squared distance from its box.
template <class Visit>
void for_each_near(const Halos& job, const Box* boxes, Index group, double limit, Visit visit) {
  for (Index other = 0; other < job.groups; ++other)
    if (other != group && boxes[group].square_to(boxes[other]) < limit)
      for (Index i = job.starts[other]; i < job.starts[other + 1]; ++i)
        if (boxes[group].square_to({job.east[i], job.east[i], job.north[i], job.north[i]}) < limit)
          visit(i);
}

void surround(const Halos& job, const Box* boxes, Index group) {
  const Index size = group_of(job, group).size();
  const double *east = job.east + job.starts[group], *north = job.north + job.starts[group];
  const Box& box = boxes[group];

  // The group's own sites bound how far each has to look.
  const Buffer<double> inner(size * size), limits(size);
  double guess = (square(box.east - box.west) + square(box.north - box.south)) / 32 + 1e-30;
  double widest = 0;
  for (Index p = 0; p < size; ++p) {
    squares_from(east[p], north[p], east, north, size, &inner[p * size]);
    limits[p] = limit_for(&inner[p * size], size, ranks, guess);
    if (limits[p] < infinity) guess = 0.9 * guess + 0.1 * limits[p];
    if (limits[p] > widest) widest = limits[p];
  }

  Index count = 0;
  for_each_near(job, boxes, group, widest, [&](Index) { ++count; });
  const Buffer<Index> near(count);
  const Buffer<double> near_east(count), near_north(count), outer(count), turns(count);
  count = 0;
  for_each_near(job, boxes, group, widest, [&](Index i) {
    near_east[count] = job.east[i], near_north[count] = job.north[i];
    turns[count] = infinity, near[count++] = i;
  });

  for (Index p = 0; p < size; ++p) {
    Index found[ranks];
    squares_from(east[p], north[p], near_east.data(), near_north.data(), count, outer.data());
    const int strangers = least_keys(outer.data(), count, limits[p], ranks, found);
    for (int at = 0; at < strangers; ++at) {
      const Index rank = at + count_under(&inner[p * size], size, outer[found[at]]);
      if (rank >= ranks) break;
      const double turn = static_cast<double>(rank * size + p);
      if (turn < turns[found[at]]) turns[found[at]] = turn;
    }
  }
  Index* halo = job.halos + group * job.most;
  const int taken = least_keys(turns.data(), count, infinity, static_cast<int>(job.most), halo);
  for (Index at = 0; at < job.most; ++at) halo[at] = at < taken ? near[halo[at]] : -1;
}

}  // namespace gravcore::GRAVCORE_ISA::halos

namespace gravcore::GRAVCORE_ISA {

void compute(const Halos& job, Stop stop) {
  const Buffer<halos::Box> boxes(job.groups);
  for (Index group = 0; group < job.groups; ++group)
    boxes[group] = halos::box_of(job, halos::group_of(job, group));
  for_each_task(job.groups, stop,
                [&](Index group, const Worker&) { halos::surround(job, boxes.data(), group); });
}

}  // namespace gravcore::GRAVCORE_ISA

GRAVCORE_PROVIDE(Halos)
