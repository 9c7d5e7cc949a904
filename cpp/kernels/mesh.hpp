// The matrix of a mesh, for any kernel. Eight blocks meet at a node, which is evaluated once.
#pragma once

#include "gravcore/gravity.hpp"
#include "kernels/support.hpp"
#include "physics/prism.hpp"
#include "physics/prism_node.hpp"

namespace gravcore::GRAVCORE_ISA {

// The cancellation allowed in differences of nodes. They are some times noisier than one prism's
// closed form, but a float has fewer digits to keep.
template <class T>
constexpr double node_cancellation = sizeof(T) == sizeof(double) ? 1e6 : 1e8;

// Some rows of blocks from south to north, through all layers. Air costs almost nothing.
template <class Kernel, class T>
class Strip {
 public:
  // `starts` holds the first column of each row of blocks within a row of the matrix.
  Strip(const Kernel& field_kernel, const Mesh& whole, Range strip_rows, const Index* row_starts,
        double field_scale)
      : kernel(field_kernel),
        mesh(whole),
        rows(strip_rows),
        starts(row_starts),
        scale(field_scale),
        width(mesh.nx + 1),
        nodes(width * (rows.size() + 1)),
        padded(round_up(nodes, lanes) + 3 * lanes),
        memory(7 * padded),
        east(memory.data()),
        north(east + padded),
        level(north + padded),
        rise(level + padded),
        values(rise + padded),
        edges(values + padded),
        radii(edges + padded),
        spans(mesh.nz * rows.size()),
        needed((mesh.nz + 1) * (rows.size() + 2)) {
    for (Index at = 0; at < padded; ++at) {
      east[at] = mesh.east[at % width];
      north[at] = mesh.north[least(rows.begin + at / width, rows.end)];
      edges[at] = mesh.east[least(at, mesh.nx)];
    }
    for (Index i = 0; i < mesh.nx; ++i) narrowest = min(narrowest, edges[i + 1] - edges[i]);
    for (Index k = 0; k < mesh.nz; ++k)
      for (Index j = rows.begin; j < rows.end; ++j) span(k, j) = active_span(k * mesh.ny + j);
    for (Index k = 0; k <= mesh.nz; ++k) list_nodes(k);
  }

  // `out` is the station's row of the matrix.
  void fill(double x, double y, double z, T* out) const {
    const Span<Vec> across = Span<Vec>::between(mesh.east[0], mesh.east[mesh.nx], x);
    const Vec farthest = max(square(across.lo), square(across.hi));
    for (Index k = 0; k <= mesh.nz; ++k) {
      next_level(k, x, y, mesh.up[k] - z);
      for (Index j = rows.begin; k > 0 && j < rows.end; ++j) {
        const Range blocks = span(k - 1, j);
        if (blocks.size() == 0) continue;
        const Box<Vec> row{across, Span<Vec>::between(mesh.north[j], mesh.north[j + 1], y),
                           Span<Vec>::between(mesh.up[k - 1], mesh.up[k], z)};
        Mask plain = well_conditioned(farthest + row.y.mean_square() + row.z.mean_square(),
                                      narrowest * row.y.width * row.z.width, node_cancellation<T>);
        if constexpr (Kernel::has_singularities) plain = plain && row.gap_squared() > 0.0;
        const Index number = (k - 1) * mesh.ny + j;
        const double* south = rise + (j - rows.begin) * width;
        if (all(plain) && starts[number + 1] - starts[number] == blocks.size()) {
          write_differences(south + blocks.begin, blocks.size(), out + starts[number]);
        } else {
          difference(south, blocks, x, row.y, row.z);
          write(number, blocks, out + starts[number]);
        }
      }
    }
  }

 private:
  const Kernel kernel;
  const Mesh mesh;
  const Range rows;
  const Index* const starts;
  const double scale;
  const Index width, nodes, padded;
  const Buffer<double> memory;
  double *const east, *const north, *const level, *const rise, *const values, *const edges,
                                                                                  *const radii;
  const Buffer<Range> spans;   // of each row of blocks, from its first active one to its last
  const Buffer<Range> needed;  // of each level, the runs of nodes on those; an empty run ends them
  Vec narrowest = 1e300;

  GRAVCORE_INLINE Range& span(Index k, Index j) const {
    return spans[k * rows.size() + j - rows.begin];
  }

  Range active_span(Index row) const {
    if (starts[row + 1] == starts[row]) return {0, 0};
    Range found{0, mesh.nx};
    while (mesh.active && !mesh.active[row * mesh.nx + found.begin]) ++found.begin;
    while (mesh.active && !mesh.active[row * mesh.nx + found.end - 1]) --found.end;
    return found;
  }

  // The runs are whole vectors, and do not overlap.
  void list_nodes(Index k) const {
    Range* const runs = &needed[k * (rows.size() + 2)];
    Index count = 0;
    for (Index j = rows.begin; j <= rows.end; ++j) {
      Range line{width, 0};
      for (Index layer = greatest(k - 1, 0); layer < least(k + 1, mesh.nz); ++layer)
        for (Index row = greatest(j - 1, rows.begin); row < least(j + 1, rows.end); ++row)
          if (const Range blocks = span(layer, row); blocks.size() > 0)
            line = {least(line.begin, blocks.begin), greatest(line.end, blocks.end + 1)};
      if (line.size() <= 0) continue;
      const Index first = (j - rows.begin) * width + line.begin, end = first + line.size();
      if (count == 0 || runs[count - 1].end < first) runs[count++].begin = first;
      Range& run = runs[count - 1];
      run.end = run.begin + round_up(end - run.begin, lanes);
    }
  }

  // Evaluates the nodes of level `k`, and how much each rose since the level below. The roots come
  // first, since the processor cannot overlap chains of steps as long as the whole formula.
  void next_level(Index k, Vec x, Vec y, Vec height) const {
    const Vec unit =
        0.5 * (mesh.east[mesh.nx] - mesh.east[0] + mesh.north[mesh.ny] - mesh.north[0]);
    const Range* const runs = &needed[k * (rows.size() + 2)];
    for (const Range* run = runs; run->size() > 0; ++run)
      for (Index at = run->begin, end = run->end; at < end; at += lanes)
        Node<Vec>::radius_at(Vec::load(east + at) - x, Vec::load(north + at) - y, height)
            .store(radii + at);
    for (const Range* run = runs; run->size() > 0; ++run)
      for (Index at = run->begin, end = run->end; at < end; at += lanes) {
        const Vec value =
            kernel.closed(Node<Vec>(Vec::load(east + at) - x, Vec::load(north + at) - y, height,
                                    Vec::load(radii + at), unit));
        (value - Vec::load(level + at)).store(rise + at);
        value.store(level + at);
      }
  }

  GRAVCORE_INLINE Vec around(const double* at) const {
    return (Vec::load(at + width + 1) - Vec::load(at + width)) -
           (Vec::load(at + 1) - Vec::load(at));
  }

  // For a run of blocks that all keep their digits. The last vector overlaps the one before.
  GRAVCORE_INLINE void write_differences(const double* south, Index count, T* out) const {
    if (count < lanes) return (scale * around(south)).store(out, count);
    for (Index i = 0; i < count - lanes; i += lanes) (scale * around(south + i)).store(out + i);
    (scale * around(south + count - lanes)).store(out + count - lanes);
  }

  void difference(const double* south, Range blocks, Vec x, const Span<Vec>& y,
                  const Span<Vec>& z) const {
    for (Index i = blocks.begin; i < blocks.end; i += lanes) {
      const Box<Vec> box{Span<Vec>::between(Vec::load(edges + i), Vec::load(edges + i + 1), x), y,
                         z};
      Vec value = around(south + i);
      const Vec volume = box.volume();
      Mask alone = !well_conditioned(box.range_squared(), volume, node_cancellation<T>);
      if constexpr (Kernel::has_singularities) alone = alone || box.gap_squared() <= 0.0;
      alone = alone && volume > 0.0;
      if (any(alone)) value = select(alone, on_its_own(box.x, y, z), value);
      (scale * value).store(values + i);
    }
  }

  GRAVCORE_OUTLINE Vec on_its_own(Span<Vec> x, const Span<Vec>& y, const Span<Vec>& z) const {
    return prism_field(kernel, Box<Vec>{x, y, z});
  }

  void write(Index row, Range blocks, T* out) const {
    if (const Index count = starts[row + 1] - starts[row]; count == blocks.size()) {
      for (Index i = 0; i < count; i += lanes)
        Vec::load(values + blocks.begin + i).store(out + i, count - i);
      return;
    }
    for (Index i = blocks.begin; i < blocks.end; ++i)
      if (mesh.active[row * mesh.nx + i]) *out++ = static_cast<T>(values[i]);
  }
};

// Calls body(rows of blocks, stations, starts) on all threads. `starts` is as `Strip` takes it.
template <class Body>
void for_each_strip(const Mesh& mesh, Index stations, Stop stop, const Body& body) {
  const Index block_rows = mesh.nz * mesh.ny;
  const Buffer<Index> starts(block_rows + 1);
  for (Index row = 0; row < block_rows; ++row) {
    Index count = mesh.active ? 0 : mesh.nx;
    for (Index i = 0; mesh.active && i < mesh.nx; ++i) count += mesh.active[row * mesh.nx + i];
    starts[row + 1] = starts[row] + count;
  }
  // A strip evaluates its northern nodes a second time, so it is cut no thinner than is needed to
  // stay in cache. A task holds about a million blocks.
  const Blocks strips{mesh.ny, greatest(2048 / (mesh.nx + 1), 8)};
  const Index strip_size = least(strips.size, mesh.ny) * mesh.nx * mesh.nz;
  const Blocks blocks{stations, greatest(least(1000000 / strip_size, 32), 1)};
  for_each_task(blocks.count() * strips.count(), stop, [&](Index task, const Worker&) {
    body(strips[task / blocks.count()], blocks[task % blocks.count()], starts.data());
  });
}

// out[i][j] = scale × field of the j-th active block at station i
template <class Kernel, class T>
void fill_mesh(const Kernel& kernel, const Mesh& mesh, const Points& stations, double scale, T* out,
               Stop stop) {
  for_each_strip(mesh, stations.count, stop, [&](Range rows, Range some, const Index* starts) {
    const Strip<Kernel, T> strip(kernel, mesh, rows, starts, scale);
    const Index columns = starts[mesh.nz * mesh.ny];
    for (Index i = some.begin; i < some.end; ++i)
      strip.fill(stations.east[i], stations.north[i], stations.up[i], out + i * columns);
  });
}

}  // namespace gravcore::GRAVCORE_ISA
