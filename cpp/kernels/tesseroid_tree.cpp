// Products with the tree of tesseroids. One thread makes each result, in one order, so that none
// depends on the number of threads.
#include "kernels/tesseroid_masses.hpp"

namespace gravcore::GRAVCORE_ISA {
namespace {

constexpr Index node_batch = 16;

// A node's points, ready to meet stations.
template <class Kernel>
class Lattice {
 public:
  Lattice(const Lagrange& basis, const TreeNode& node, const TesseroidTree& tree)
      : nx(node.orders[0]), ny(node.orders[1]), nz(node.orders[2]) {
    double places[most_points];
    for (int axis = 0; axis < 2; ++axis) {
      basis.positions(node, axis, places);
      for (int v = 0; v < node.orders[axis]; v += lanes) {
        const Vec angle = Vec::load(places + v);
        const Turn<Vec> turn(angle - whole_turns(angle));
        turn.sine().store(sines[axis] + v), (1.0 - turn.versine()).store(cosines[axis] + v);
      }
    }
    basis.positions(node, 2, places);
    for (int k = 0; k < nz; ++k) {
      inverse[k] = 1 / places[k];
      areas[k] = tree.scale * shrunk_area<Kernel>(places[k], inverse[k]) *
                 density_at(tree.radial, places[k]);
    }
  }

  // The factors that `for_each_field` leaves out.
  void weigh(const double* from, bool squared, double* to) const {
    for (int j = 0, at = 0; j < ny; ++j)
      for (int k = 0; k < nz; ++k) {
        const double weight = cosines[1][j] * areas[k], factor = squared ? square(weight) : weight;
        for (int v = 0; v < nx; v += lanes, at += lanes)
          (factor * Vec::load(from + at)).store(to + at);
      }
  }

  // Calls use(place among the masses, fields).
  template <class Use>
  GRAVCORE_INLINE void for_each_field(const Frame& frame, const Use& use) const {
    const double s = -frame.east[0], c = frame.east[1];
    for (int v = 0; v < nx; v += lanes) {
      const Vec sine = Vec::load(sines[0] + v), cosine = Vec::load(cosines[0] + v);
      const Vec across = sine * c - cosine * s, along = cosine * c + sine * s;
      for (int j = 0, at = v; j < ny; ++j) {
        const Vec x = cosines[1][j] * across, inward = cosines[1][j] * along;
        const Vec y = sines[1][j] * frame.cosine - frame.sine * inward;
        const Vec z = sines[1][j] * frame.sine + frame.cosine * inward;
        for (int k = 0; k < nz; ++k, at += nx)
          use(at, Kernel().point(x, y, z - frame.radius * Vec(inverse[k])));
      }
    }
  }

 private:
  const int nx, ny, nz;
  double sines[2][most_points], cosines[2][most_points], inverse[most_points], areas[most_points];
};

class Passes {
 public:
  explicit Passes(const TesseroidTree& whole)
      : tree(whole),
        batches{tree.sizes.nodes, node_batch},
        rule(tree.field, tree.tolerance, tree.radial),
        frames(tree.stations.count) {
    for (Index i = 0; i < tree.stations.count; ++i) frames[i] = Frame(tree.stations, i);
  }

  template <class T>
  void fill(T* out, Stop stop) const {
    for_each_node(stop, [&](const TreeNode& leaf) {
      for (Index j = leaf.first; leaf.near < leaf.end && j < leaf.last; j += lanes)
        for_each_near<T>(leaf, j, {leaf.near, leaf.end}, nullptr,
                         [&](Index s, Vec fields) { fields.store(out + entry(leaf, j, s)); });
    });
  }

  template <class T>
  void forward(const TreeProduct<T>& job, Stop stop) const {
    const Buffer<double> masses(tree.sizes.points);
    gather(job.in, masses.data(), stop);
    const Index count = tree.stations.count, threads = thread_count();
    const Blocks strips{count, divide_up(count + 1, threads > 1 ? 4 * threads : 1)};
    const Buffer<Vec> sums(count);
    for_each_task(strips.count(), stop, [&](Index strip, const Worker& worker) {
      for (Index n = 0; n < tree.sizes.nodes && (n % 8 || worker.keep_going()); ++n) {
        const TreeNode& node = tree.nodes[n];
        if (const Range far = among({node.far, node.near}, strips[strip]); far.size())
          add_far(node, far, masses.data() + node.points, sums.data());
        const Range near = among({node.near, node.end}, strips[strip]);
        for (Index j = node.first; near.size() && j < node.last; j += lanes) {
          Vec density = Vec::load(job.in + j, node.last - j);
          for (Index i = node.last - j; i < lanes; ++i) density.v[i] = 0;
          for_each_near(node, j, near, job.near_field,
                        [&](Index s, Vec fields) { sums[tree.lists[s]] += density * fields; });
        }
      }
    });
    for (Index i = 0; i < count; ++i) job.out[i] = sum_of_lanes(sums[i]);
  }

  template <class T>
  void backward(const TreeProduct<T>& job, Stop stop) const {
    const bool squared = job.pass == TreePass::squares;
    const Buffer<double> fields(tree.sizes.points);
    for_each_node(stop, [&](const TreeNode& node) {
      if (node.far < node.near) take_far(node, job.in, squared, fields.data() + node.points);
    });
    for (Index n = 0; n < tree.sizes.nodes; ++n) pass_between(n, false, fields.data());
    for_each_node(stop, [&](const TreeNode& leaf) {
      if (leaf.second) return;
      for (Index j = leaf.first; j < leaf.last; ++j) {
        const double *bounds = tree.bounds + 6 * j, *values = fields.data() + leaf.points;
        Vec sum = 0.0;
        for_each_share(basis, leaf, bounds, squared ? box_volume(bounds) : 1,
                       [&](int at, Vec shares) { sum += shares * Vec::load(values + at); });
        job.out[j] = squared ? __builtin_fabs(sum_of_lanes(sum)) : sum_of_lanes(sum);
      }
      for (Index j = leaf.first; leaf.near < leaf.end && j < leaf.last; j += lanes) {
        Vec sum = Vec::load(job.out + j, leaf.last - j);
        for_each_near(leaf, j, {leaf.near, leaf.end}, job.near_field, [&](Index s, Vec near) {
          sum += job.in[tree.lists[s]] * (squared ? near * near : near);
        });
        sum.store(job.out + j, leaf.last - j);
      }
    });
  }

 private:
  const TesseroidTree& tree;
  const Blocks batches;
  const TesseroidRule rule;
  const Lagrange basis;
  const Buffer<Frame> frames;

  template <class Use>
  void for_each_node(Stop stop, const Use& use) const {
    for_each_task(batches.count(), stop, [&](Index batch, const Worker&) {
      for (Index n = batches[batch].begin; n < batches[batch].end; ++n) use(tree.nodes[n]);
    });
  }

  // The part of a list, which ascends, that holds these stations.
  Range among(Range list, Range stations) const {
    const auto find = [&](Index station) {
      Index low = list.begin, high = list.end;
      if (low == high || tree.lists[low] >= station) return low;
      if (tree.lists[high - 1] < station) return high;
      while (low < high)
        if (const Index middle = (low + high) / 2; tree.lists[middle] < station) low = middle + 1;
        else high = middle;
      return low;
    };
    return {find(stations.begin), find(stations.end)};
  }

  // A leaf's near field lies as [eight tesseroids][station][8], whatever the lanes.
  GRAVCORE_INLINE static Index entry(const TreeNode& leaf, Index j, Index s) {
    const Index cell = j - leaf.first;
    return leaf.entries + 8 * (cell / 8 * (leaf.end - leaf.near) + s - leaf.near) + cell % 8;
  }

  // Calls use(place in the lists, fields of the tesseroids from j on).
  template <class T, class Use>
  GRAVCORE_INLINE void for_each_near(const TreeNode& leaf, Index j, Range list, const T* stored,
                                     const Use& use) const {
    if (stored) {
      stored += entry(leaf, j, list.begin);
      for (Index s = list.begin; s < list.end; ++s, stored += 8) use(s, Vec::load(stored));
      return;
    }
    Vec bounds[6];
    load_bounds(tree.bounds + 6 * j, leaf.last - j, bounds);
    for (Index s = list.begin; s < list.end; ++s) {
      const Frame& frame = frames[tree.lists[s]];
      use(s, tree.scale * rule.fields(frame, frame.offsets(bounds)));
    }
  }

  void gather(const double* density, double* masses, Stop stop) const {
    for_each_node(stop, [&](const TreeNode& leaf) {
      double* own = masses + leaf.points;
      for (Index j = leaf.first; !leaf.second && j < leaf.last; ++j)
        for_each_share(basis, leaf, tree.bounds + 6 * j, density[j],
                       [&](int at, Vec shares) { (Vec::load(own + at) + shares).store(own + at); });
    });
    for (Index n = tree.sizes.nodes - 1; n >= 0; --n) pass_between(n, true, masses);
  }

  void pass_between(Index parent, bool upward, double* values) const {
    const TreeNode& node = tree.nodes[parent];
    if (!node.second) return;
    pass_on(basis, node, tree.nodes[parent + 1], upward, values);
    pass_on(basis, node, tree.nodes[node.second], upward, values);
  }

  void add_far(const TreeNode& node, Range list, const double* masses, Vec* sums) const {
    with_gravity(tree.field, [&](auto kernel) {
      const Lattice<decltype(kernel)> lattice(basis, node, tree);
      alignas(64) double weighed[most_points * most_points * most_points];
      lattice.weigh(masses, false, weighed);
      for (Index s = list.begin; s < list.end; ++s) {
        Vec sum = 0.0;
        lattice.for_each_field(frames[tree.lists[s]], [&](int at, Vec fields) {
          sum += Vec::load(weighed + at) * fields;
        });
        sums[tree.lists[s]] += sum;
      }
    });
  }

  void take_far(const TreeNode& node, const double* data, bool squared, double* out) const {
    with_gravity(tree.field, [&](auto kernel) {
      const Lattice<decltype(kernel)> lattice(basis, node, tree);
      for (Index s = node.far; s < node.near; ++s) {
        const Vec datum = data[tree.lists[s]];
        lattice.for_each_field(frames[tree.lists[s]], [&](int at, Vec fields) {
          (Vec::load(out + at) + datum * (squared ? fields * fields : fields)).store(out + at);
        });
      }
      lattice.weigh(out, squared, out);
    });
  }
};

}  // namespace

template <class T>
void compute(const TreeNearField<T>& job, Stop stop) {
  Passes(job.tree).fill(job.out, stop);
}

template <class T>
void compute(const TreeProduct<T>& job, Stop stop) {
  const Passes passes(job.tree);
  if (job.pass == TreePass::forward) passes.forward(job, stop);
  else passes.backward(job, stop);
}

}  // namespace gravcore::GRAVCORE_ISA

GRAVCORE_PROVIDE(TreeNearField<float>)
GRAVCORE_PROVIDE(TreeNearField<double>)
GRAVCORE_PROVIDE(TreeProduct<float>)
GRAVCORE_PROVIDE(TreeProduct<double>)
