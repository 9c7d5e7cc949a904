// Blocks, prisms and points to the coefficients of their boxes, and back. A box cuts the bodies on
// its faces.
#include "kernels/expansion.hpp"
#include "kernels/prism_tree.hpp"

namespace gravcore::GRAVCORE_ISA {

constexpr Index boxes_per_task = 16;

// The `count` blocks' edges ascend, `stride` apart. Gives the blocks that reach into `side`.
static Range reaching(const double* edges, Index count, Index stride, Side side) {
  const auto first_block = [&](auto past) {
    Index low = 0, high = count;
    while (low < high) {
      const Index middle = (low + high) / 2;
      if (past(edges + middle * stride)) high = middle;
      else low = middle + 1;
    }
    return low;
  };
  return {first_block([&](const double* edge) { return edge[stride] > side.low; }),
          first_block([&](const double* edge) { return edge[0] >= side.high; })};
}

// The blocks of a mesh that reach into one box.
struct Window {
  const Columns& mesh;
  const Side x, y, z;
  const Index area;
  const Range east, north, level;

  Window(const Columns& whole, const Prisms& boxes, Index box)
      : mesh(whole),
        x(side_of(boxes, box, 0)),
        y(side_of(boxes, box, 1)),
        z(side_of(boxes, box, 2)),
        area(mesh.nx * mesh.ny),
        east(reaching(mesh.east, mesh.nx, 1, x)),
        north(reaching(mesh.north, mesh.ny, 1, y)),
        level(mesh.draped ? Range{0, mesh.nz} : reaching(mesh.up, mesh.nz, 1, z)) {}

  GRAVCORE_INLINE Range rock(Index column) const {
    const Range layers = mesh.draped ? reaching(mesh.up + column, mesh.nz, area, z) : level;
    return {layers.begin, least(layers.end, mesh.rock[column])};
  }
};

void compute(const Census& job, Stop stop) {
  const Blocks tasks{job.regions.count, 4 * boxes_per_task};
  for_each_task(tasks.count(), stop, [&](Index task, const Worker&) {
    for (Index box = tasks[task].begin; box < tasks[task].end; ++box) {
      const Window window(job.mesh, job.regions, box);
      const Range east = window.east, north = window.north;
      Index count = 0;
      Range layers{job.mesh.nz, 0};
      for (Index j = north.begin; j < north.end && window.level.size() > 0; ++j)
        for (Index i = east.begin; i < east.end; ++i)
          if (const Range rock = window.rock(j * job.mesh.nx + i); rock.size() > 0) {
            count += rock.size();
            layers = {least(layers.begin, rock.begin), greatest(layers.end, rock.end)};
          }
      const Index found[7] = {count,     east.begin,   east.end,  north.begin,
                              north.end, layers.begin, layers.end};
      for (int at = 0; at < 7; ++at) job.out[7 * box + at] = found[at];
    }
  });
}

// A thread's tables for the boxes of a mesh. The integrals are taken up, then east, then north.
template <int N>
class MeshPass {
 public:
  explicit MeshPass(const Moments<Columns>& moments)
      : job(moments), mesh(job.sources), expansion(job.basis), east(mesh.nx * N), up(mesh.nz * N) {}

  void gather(Index box) const {
    const Window window = open(box);
    expansion.start();
    for (Index j = window.north.begin; j < window.north.end; ++j) {
      expansion.start_sheet();
      each_column(window, j, [&](Index i, Index column, Range layers) {
        double line[N] = {};
        for (Index k = layers.begin; k < layers.end; ++k)
          add_scaled(line, job.in[k * window.area + column], &up[k * N], N);
        expansion.add_line(&east[i * N], line);
      });
      double north[N];
      window.y.integrals<N>(mesh.north[j], mesh.north[j + 1], north);
      expansion.add_sheet(north);
    }
    expansion.store(job.out + job.slots[box] * job.basis.rank);
  }

  void spread(Index box, Range rows) const {
    const Window window = open(box);
    expansion.load(job.in + job.slots[box] * job.basis.rank);
    for (Index j = greatest(window.north.begin, rows.begin); j < least(window.north.end, rows.end);
         ++j) {
      double north[N];
      window.y.integrals<N>(mesh.north[j], mesh.north[j + 1], north);
      expansion.take_sheet(north);
      each_column(window, j, [&](Index i, Index column, Range layers) {
        double line[N];
        expansion.take_line(&east[i * N], line);
        for (Index k = layers.begin; k < layers.end; ++k)
          job.out[k * window.area + column] += dot(line, &up[k * N], N);
      });
    }
  }

 private:
  const Moments<Columns>& job;
  const Columns& mesh;
  const Expansion<N> expansion;
  const Buffer<double> east, up;

  static void integrate(Side side, const double* edges, Index stride, Range blocks, double* out) {
    for (Index k = blocks.begin; k < blocks.end; ++k)
      side.integrals<N>(edges[k * stride], edges[(k + 1) * stride], out + k * N);
  }

  Window open(Index box) const {
    const Window window(mesh, job.boxes, box);
    integrate(window.x, mesh.east, 1, window.east, east.data());
    if (!mesh.draped) integrate(window.z, mesh.up, 1, window.level, up.data());
    return window;
  }

  template <class Use>
  GRAVCORE_INLINE void each_column(const Window& window, Index j, const Use& use) const {
    for (Index i = window.east.begin; i < window.east.end; ++i) {
      const Index column = j * mesh.nx + i;
      const Range layers = window.rock(column);
      if (mesh.draped) integrate(window.z, mesh.up + column, window.area, layers, up.data());
      if (layers.size() > 0) use(i, column, layers);
    }
  }
};

template <int N>
void pass(const Moments<Columns>& job, Stop stop) {
  if (!job.transposed) {
    const Blocks tasks{job.boxes.count, greatest(job.boxes.count / 512, 1)};
    return for_each_task(tasks.count(), stop, [&](Index task, const Worker&) {
      const MeshPass<N> tables(job);
      for (Index box = tasks[task].begin; box < tasks[task].end; ++box) tables.gather(box);
    });
  }
  // Boxes share the blocks that they cut, so a task owns a band of the mesh instead.
  const Blocks bands{job.sources.ny, divide_up(job.sources.ny, 2 * thread_count())};
  for_each_task(bands.count(), stop, [&](Index task, const Worker& worker) {
    const MeshPass<N> tables(job);
    const Range rows = bands[task];
    for (Index box = 0; box < job.boxes.count; ++box) {
      if (box % 1024 == 0 && !worker.keep_going()) return;
      const Side y = side_of(job.boxes, box, 1);
      if (y.low < job.sources.north[rows.end] && y.high > job.sources.north[rows.begin])
        tables.spread(box, rows);
    }
  });
}

// Adds up the points or prisms of one box.
template <int N>
class Gathering {
 public:
  explicit Gathering(const Expansion<N>& tables) : expansion(tables) { expansion.start(); }

  GRAVCORE_INLINE Factors<N>& next() { return waiting[count]; }
  GRAVCORE_INLINE void take(double strength) {
    for (double& value : next().up) value *= strength;
    if (++count == sources_at_once) expansion.add_sources(waiting), count = 0;
  }
  void store(double* coefficients) {
    while (count > 0) take(0);
    expansion.store(coefficients);
  }

 private:
  const Expansion<N>& expansion;
  Factors<N> waiting[sources_at_once] = {};
  int count = 0;
};

template <int N>
void pass_box(const Moments<Runs>& job, const Expansion<N>& expansion, Index box) {
  const Points& points = job.sources.points;
  const Index slot = job.slots[box] * job.basis.rank;
  const Range run{job.sources.bounds[2 * box], job.sources.bounds[2 * box + 1]};
  const auto evaluate = [&](Index i, Factors<N>& at) __attribute__((always_inline)) {
    side_of(job.boxes, box, 0).values<N>(points.east[i], at.east);
    side_of(job.boxes, box, 1).values<N>(points.north[i], at.north);
    side_of(job.boxes, box, 2).values<N>(points.up[i], at.up);
  };
  if (!job.transposed) {
    Gathering<N> sum(expansion);
    for (Index i = run.begin; i < run.end; ++i) evaluate(i, sum.next()), sum.take(job.in[i]);
    return sum.store(job.out + slot);
  }
  expansion.load(job.in + slot);
  for (Index i = run.begin; i < run.end; ++i) {
    Factors<N> at;
    double line[N];
    evaluate(i, at);
    expansion.take_sheet(at.north);
    expansion.take_line(at.east, line);
    job.out[i] += dot(line, at.up, N);
  }
}

template <int N>
void pass_box(const Moments<PrismTree>& job, const Expansion<N>& expansion, Index box) {
  Gathering<N> sum(expansion);
  each_run(job.sources, job.boxes.bounds + 6 * box, [&](Range run) {
    for (Index prism = run.begin; prism < run.end; ++prism) {
      const double* bounds = job.sources.prisms.bounds + 6 * prism;
      side_of(job.boxes, box, 0).integrals<N>(bounds[0], bounds[1], sum.next().east);
      side_of(job.boxes, box, 1).integrals<N>(bounds[2], bounds[3], sum.next().north);
      side_of(job.boxes, box, 2).integrals<N>(bounds[4], bounds[5], sum.next().up);
      sum.take(job.in[prism]);
    }
  });
  sum.store(job.out + job.slots[box] * job.basis.rank);
}

template <int N, class Sources>
void pass(const Moments<Sources>& job, Stop stop) {
  const Blocks tasks{job.boxes.count, least(job.boxes.count / 128 + 1, boxes_per_task)};
  for_each_task(tasks.count(), stop, [&](Index task, const Worker&) {
    const Expansion<N> expansion(job.basis);
    for (Index box = tasks[task].begin; box < tasks[task].end; ++box) pass_box(job, expansion, box);
  });
}

template <class Sources>
void compute(const Moments<Sources>& job, Stop stop) {
  with_length(job.basis, [&](auto length) { pass<decltype(length)::value>(job, stop); });
}

}  // namespace gravcore::GRAVCORE_ISA

GRAVCORE_PROVIDE(Census)
GRAVCORE_PROVIDE(Moments<Columns>)
GRAVCORE_PROVIDE(Moments<Runs>)
GRAVCORE_PROVIDE(Moments<PrismTree>)
