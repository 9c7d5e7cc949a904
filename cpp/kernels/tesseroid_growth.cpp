// Grows the tree of tesseroids, only as deep as stations are near, and lists each node's stations.
#include "gravcore/tesseroid_tree.hpp"
#include "kernels/tesseroid_rule.hpp"

namespace gravcore::GRAVCORE_ISA {
namespace {

constexpr Index largest_leaf = 8192, deepest = 100;

// Interpolation between n points, across a width that is `ratio` times the gap, errs by about
// `excess` × e^(-n asinh(2 / ratio)) of the field. The excess is fitted to sweeps of tolerances.
double excess(Field field) { return field >= Field::ee ? 24 : field == Field::potential ? 0.5 : 6; }

class Grower {
 public:
  Grower(const TreeGrowth& growth, const Worker& thread)
      : job(growth),
        tree(growth.tree),
        worker(thread),
        digits(__builtin_log(excess(tree.field) / tree.tolerance)),
        order(digits < 15 ? 8 : 16),
        ratio(smaller(2 / __builtin_sinh(digits / order), 1.6)),
        places(tree.stations.count) {
    const Buffer<std::int32_t> all(tree.stations.count);
    for (Index i = 0; i < tree.stations.count; ++i) {
      const double latitude = tree.stations.north[i];
      places[i] = {tree.stations.up[i], __builtin_sin(latitude), __builtin_cos(latitude)};
      all[i] = std::int32_t(i);
    }
    if (tree.count) grow({0, tree.count}, all.data(), tree.stations.count, 0);
  }

  TreeSizes used{};

 private:
  const TreeGrowth& job;
  const TesseroidTree& tree;
  const Worker& worker;
  const double digits;
  const int order;  // along longitude, where the points fill the lanes
  const double ratio;
  const Buffer<Parallel> places;

  void grow(Range cells, const std::int32_t* stations, Index count, Index depth) {
    if (!worker.keep_going()) return;
    const Index at = used.nodes++;
    TreeNode node{};
    double centres[6];
    enclose(cells, node.bounds, centres);
    set_orders(node);
    const Index points = node.orders[0] * node.orders[1] * node.orders[2];
    node.first = cells.begin, node.last = cells.end, node.points = used.points;
    used.points += points;

    const Buffer<std::int32_t> near(count);
    node.far = used.listed;
    const Index left = list_far(node, stations, count, near.data());
    node.near = node.end = used.listed;
    used.far_work += points * (count - left);

    const bool divide = cells.size() > (left ? job.leaf_size : largest_leaf) && depth < deepest;
    const Index cut = divide ? split(cells, centres) : cells.begin;
    if (cut > cells.begin && cut < cells.end) {
      grow({cells.begin, cut}, near.data(), left, depth + 1);
      node.second = used.nodes;
      grow({cut, cells.end}, near.data(), left, depth + 1);
    } else {
      for (Index i = 0; i < left; ++i) list(near[i]);
      node.end = used.listed, node.entries = used.entries;
      used.entries += left * round_up(cells.size(), 8);
    }
    if (at < tree.sizes.nodes) tree.nodes[at] = node;
  }

  void list(std::int32_t station) {
    if (used.listed < tree.sizes.listed) tree.lists[used.listed] = station;
    ++used.listed;
  }

  // The bounds of the tesseroids, and of their centres.
  void enclose(Range cells, double* outer, double* centres) const {
    for (int side = 0; side < 6; ++side)
      outer[side] = centres[side] = side % 2 ? -__builtin_inf() : __builtin_inf();
    for (const double* b = tree.bounds + 6 * cells.begin; b < tree.bounds + 6 * cells.end; b += 6)
#pragma GCC unroll 3
      for (int lo = 0; lo < 6; lo += 2) {
        const double middle = 0.5 * (b[lo] + b[lo + 1]);
        outer[lo] = smaller(outer[lo], b[lo]), outer[lo + 1] = larger(outer[lo + 1], b[lo + 1]);
        centres[lo] = smaller(centres[lo], middle);
        centres[lo + 1] = larger(centres[lo + 1], middle);
      }
  }

  static void measure(const double* b, double* widths) {
    widths[0] = b[5] * (b[1] - b[0]) * __builtin_cos(larger(larger(b[2], -b[3]), 0));
    widths[1] = b[5] * (b[3] - b[2]), widths[2] = b[5] - b[4];
  }

  void set_orders(TreeNode& node) const {
    const double* b = node.bounds;
    double widths[3];
    measure(b, widths);
    const double gap = larger(larger(widths[0], widths[1]), widths[2]) / ratio;
    // The volume's factors are interpolated along with the field: cos, r² and the density.
    const bool polar = pi / 2 - larger(b[3], -b[2]) < 2 * (b[3] - b[2]);
    const int extra[3] = {0, polar, tree.radial.degree + (widths[2] > 0.2 * b[5])};
    node.orders[0] = order;
    for (int axis = 1; axis < 3; ++axis) {
      const double width = widths[axis] * (1 + 0.5 * gap / b[5]);
      const double needed = smaller(digits / __builtin_asinh(2 * gap / width), order);
      node.orders[axis] = int(least(greatest(Index(needed + 0.9), 2) + extra[axis], 16));
    }
  }

  // Lists the stations that are far from the node, and gives the others.
  Index list_far(const TreeNode& node, const std::int32_t* stations, Index count,
                 std::int32_t* near) {
    const double* b = node.bounds;
    Index left = 0;
    for (Index s = 0; s < count; s += lanes) {
      ParallelOf<Vec> place{0.0, 0.0, 0.0};
      Vec longitude = 0.0, latitude = 0.0;
      for (int i = 0; i < lanes; ++i) {
        const Index station = stations[least(s + i, count - 1)];
        longitude.v[i] = tree.stations.east[station], latitude.v[i] = tree.stations.north[station];
        place.radius.v[i] = places[station].radius;
        place.sine.v[i] = places[station].sine, place.cosine.v[i] = places[station].cosine;
      }
      const Vec shift = longitude + whole_turns(0.5 * (b[0] + b[1]) - longitude);
      const TesseroidView<Vec> view(
          place, {Span<Vec>::between(b[0], b[1], shift), Span<Vec>::between(b[2], b[3], latitude),
                  Span<Vec>::between(b[4], b[5], place.radius)});
      const Vec spare = ratio * view.gap - view.longest();
      for (int i = 0; i < least(lanes, count - s); ++i)
        if (spare.v[i] > 0) list(stations[s + i]);
        else near[left++] = stations[s + i];
    }
    return left;
  }

  // Halves the longest side. Longitude may stay longer, as it has all the points in any case.
  Index split(Range cells, const double* centres) const {
    double widths[3];
    measure(centres, widths);
    int axis = widths[1] > 0.8 * widths[0];
    if (widths[2] > larger(0.8 * widths[0], widths[1])) axis = 2;
    const double twice = centres[2 * axis] + centres[2 * axis + 1];
    const auto lower = [&](Index j) {
      return tree.bounds[6 * j + 2 * axis] + tree.bounds[6 * j + 2 * axis + 1] <= twice;
    };
    for (Index low = cells.begin, high = cells.end;;) {
      while (low < high && lower(low)) ++low;
      while (low < high && !lower(high - 1)) --high;
      if (low == high) return low;
      --high;
      for (int side = 0; side < 6; ++side)
        exchange(tree.bounds[6 * low + side], tree.bounds[6 * high + side]);
      exchange(job.order[low++], job.order[high]);
    }
  }

  template <class T>
  GRAVCORE_INLINE static void exchange(T& a, T& b) {
    const T kept = a;
    a = b, b = kept;
  }
};

}  // namespace

void compute(const TreeGrowth& job, Stop stop) {
  for_each_task(
      1, stop, [&](Index, const Worker& worker) { *job.needed = Grower(job, worker).used; }, 1);
}

}  // namespace gravcore::GRAVCORE_ISA

GRAVCORE_PROVIDE(TreeGrowth)
