// Sums and matrices of tesseroids. A far one is 2 × 2 × 2 point masses, placed once for a batch of
// stations. A near one is left to `TesseroidRule`.
#include "kernels/tesseroid_rule.hpp"

namespace gravcore::GRAVCORE_ISA {
namespace {

// `lanes` tesseroids as point masses: on four rays from the Earth's centre, at two radii.
template <class Kernel>
struct Group {
  Vec bounds[6], centre[3], near_squared;  // within that distance the points do not serve
  Vec ray[4][3], ray_mass[2], inverse_radius[2], radius_mass[2];

  void place(const double* rows, Index count, double ratio, double density) {
    load_bounds(rows, count, bounds);
    const Vec turn = bounds[1] - bounds[0], climb = bounds[3] - bounds[2];
    const Vec depth = bounds[5] - bounds[4], middle = bounds[4] + 0.5 * depth;
    const auto point = [&](double u, double v, Vec* to) {
      const Vec longitude = bounds[0] + (0.5 + u) * turn;
      const Turn<Vec> east(longitude - whole_turns(longitude));
      const Turn<Vec> north(bounds[2] + (0.5 + v) * climb);
      const Vec cosine = 1.0 - north.versine();
      to[0] = cosine * (1.0 - east.versine()), to[1] = cosine * east.sine(), to[2] = north.sine();
      return cosine;
    };
    const GaussNode* rule = gauss_rule(2);
    for (int p = 0; p < 4; ++p)
      ray_mass[p / 2] = point(rule[p % 2].offset, rule[p / 2].offset, ray[p]) * turn * climb;
    for (int k = 0; k < 2; ++k) {
      const Vec r = middle + rule[k].offset * depth;
      inverse_radius[k] = 1.0 / r;
      radius_mass[k] = density / 8 * depth * shrunk_area<Kernel>(r, inverse_radius[k]);
    }
    const Vec cosine = point(0, 0, centre);
    for (Vec& axis : centre) axis = axis * middle;
    const Vec width = max(depth, bounds[5] * max(climb, turn * (cosine + 0.5 * climb)));
    const Vec left = ratio - 0.5 * max(max(turn, climb), depth / bounds[5]);
    near_squared = select(left > 0.0, square(width * (1.0 / left + 0.5)), __builtin_inf());
  }

  GRAVCORE_INLINE Vec fields(const Frame& frame, const TesseroidRule& rule) const {
    Vec distance_squared = 0.0, value = 0.0;
    for (int axis = 0; axis < 3; ++axis)
      distance_squared += square(centre[axis] - frame.radius * frame.up[axis]);
    if (any(distance_squared <= near_squared)) return rule.fields(frame, frame.offsets(bounds));
#pragma GCC unroll 4
    for (int p = 0; p < 4; ++p) {
      const Rays to(frame, ray[p]);
      const auto at = [&](int k) {
        return radius_mass[k] * Kernel().point(to.x, to.y, to.z - frame.radius * inverse_radius[k]);
      };
      value += ray_mass[p / 2] * (at(0) + at(1));
    }
    return value;
  }
};

constexpr Index largest_batch = 128, shelf_size = 8;  // stations, and groups

// Calls use(station, some tesseroids, their fields) for all pairs. A station keeps to one thread.
template <class Job, class Use>
void for_each_pair(const Job& job, Stop stop, const Use& use) {
  const RadialDensity& radial = job.radial;
  const TesseroidRule rule(job.field, job.tolerance, radial);
  // Two radii cannot hold a density that varies.
  const double ratio = radial.degree ? 0 : rule.widest(2);
  const Index count = job.tesseroids.count, share = job.stations.count / (4 * thread_count());
  const Blocks batches{job.stations.count, least(greatest(share, 8), largest_batch)};
  const Blocks shelves{divide_up(count, lanes), shelf_size};
  with_gravity(job.field, [&](auto kernel) {
    for_each_task(batches.count(), stop, [&](Index batch, const Worker& worker) {
      const Range stations = batches[batch];
      Frame frames[largest_batch];
      Group<decltype(kernel)> groups[shelf_size];
      for (Index i = 0; i < stations.size(); ++i)
        frames[i] = Frame(job.stations, stations.begin + i);
      for (Index shelf = 0; shelf < shelves.count() && worker.keep_going(); ++shelf) {
        const Index first = shelves[shelf].begin * lanes, size = shelves[shelf].size();
        for (Index g = 0, j = first; g < size; ++g, j += lanes)
          groups[g].place(job.tesseroids.bounds + 6 * j, count - j, ratio, radial.terms[0]);
        for (Index i = 0; i < stations.size(); ++i) {
          Vec values[shelf_size];
          for (Index g = 0; g < size; ++g)
            values[g] = job.scale * groups[g].fields(frames[i], rule);
          use(stations.begin + i, Range{first, least(first + size * lanes, count)}, values);
        }
      }
    });
  });
}

}  // namespace

void compute(const TesseroidSum& job, Stop stop) {
  for (Index i = 0; i < job.stations.count; ++i) job.out[i] = 0;
  for_each_pair(job, stop, [&](Index i, Range some, const Vec* values) {
    Vec sum = 0.0;
    Index j = some.begin;
    for (; j + lanes <= some.end; j += lanes) sum += Vec::load(job.density + j) * *values++;
    for (int lane = 0; j < some.end; ++j, ++lane) sum.v[lane] += job.density[j] * values->v[lane];
    job.out[i] += sum_of_lanes(sum);
  });
}

template <class T>
void compute(const TesseroidMatrix<T>& job, Stop stop) {
  for_each_pair(job, stop, [&](Index i, Range some, const Vec* values) {
    for (Index j = some.begin; j < some.end; j += lanes)
      values++->store(job.out + i * job.tesseroids.count + j, some.end - j);
  });
}

}  // namespace gravcore::GRAVCORE_ISA

GRAVCORE_PROVIDE(TesseroidSum)
GRAVCORE_PROVIDE(TesseroidMatrix<float>)
GRAVCORE_PROVIDE(TesseroidMatrix<double>)
