// The float matrix of the upward attraction, for a mesh that is many blocks wide. Most blocks are
// far from a station, where a series of the fourth order has all of a float's digits but the last.
#pragma once

#include "kernels/mesh.hpp"

namespace gravcore::GRAVCORE_ISA {

// From this many widths on, the series errs by under 5e-7.
constexpr double far_widths = 7;

// Blocks along one axis as the series needs them. `variance` is a width's square over 12.
struct Spread {
  Vec square, second, fourth, mixed, variance, variance_squared;

  GRAVCORE_INLINE static Spread of(Vec offset, Vec width) {
    const Vec m = width * width * (1.0 / 12), x2 = offset * offset, second = m * x2;
    return {x2, second, second * second, m * second, m, m * m};
  }
  GRAVCORE_INLINE Spread operator+(const Spread& other) const {
    return {square + other.square,     second + other.second,
            fourth + other.fourth,     mixed + other.mixed,
            variance + other.variance, variance_squared + other.variance_squared};
  }
};

// The mean of z / r³ over a block, divided by z. `all` is the sum over the three axes.
GRAVCORE_INLINE Vec far_attraction(const Spread& all, const Spread& z) {
  const Vec d = all.second, t = all.variance, m = z.variance;
  const Vec root = inverse_root<1>(all.square), i = root * root;
  const Vec first = -3.0 * m - 1.5 * t;
  const Vec second =
      7.5 * d + t * (7.5 * m + 1.875 * t) + (1.5 * all.variance_squared + 6.0 * z.variance_squared);
  const Vec third = 21.0 * (z.mixed - all.mixed) - d * (52.5 * m + 26.25 * t);
  const Vec fourth = 118.125 * d * d - 47.25 * all.fourth;
  return root * i * ((first * i + 1.0) + i * i * ((fourth * i + third) * i + second));
}

// The blocks between `edges` whose centres are within `reach` of a station.
GRAVCORE_INLINE Range within_reach(const double* edges, Range blocks, double at, double reach) {
  const auto offset = [&](Index i) { return 0.5 * (edges[i] + edges[i + 1]) - at; };
  while (blocks.size() > 0 && offset(blocks.begin) < -reach) ++blocks.begin;
  while (blocks.size() > 0 && offset(blocks.end - 1) > reach) --blocks.end;
  return blocks;
}

GRAVCORE_INLINE double far_reach(const Mesh& mesh) {
  double widest = 0;
  const auto widen = [&](const double* edges, Index count) {
    for (Index i = 0; i < count; ++i)
      if (edges[i + 1] - edges[i] > widest) widest = edges[i + 1] - edges[i];
  };
  widen(mesh.east, mesh.nx), widen(mesh.north, mesh.ny), widen(mesh.up, mesh.nz);
  return far_widths * widest;
}

GRAVCORE_INLINE bool is_mostly_far(const Mesh& mesh) {
  const double reach = far_reach(mesh);
  const auto share = [&](double length) { return length > reach ? reach / length : 1.0; };
  return share((mesh.east[mesh.nx] - mesh.east[0]) / 2) *
             share((mesh.north[mesh.ny] - mesh.north[0]) / 2) *
             share(mesh.up[mesh.nz] - mesh.up[0]) <
         0.4;
}

// As `fill_mesh`, whose nodes still serve the blocks around each station.
template <class Kernel>
void fill_wide_mesh(const Kernel& kernel, const Mesh& mesh, const Points& stations, double scale,
                    float* out, Stop stop) {
  const double reach = far_reach(mesh);
  for_each_strip(mesh, stations.count, stop, [&](Range rows, Range some, const Index* starts) {
    const Buffer<float> near(mesh.nz * rows.size() * mesh.nx), line(mesh.nx + lanes);
    const Buffer<Index> near_starts(mesh.nz * rows.size() + 1);
    const Buffer<Spread> across(divide_up(mesh.nx, lanes));
    const Buffer<Vec> widths(divide_up(mesh.nx, lanes));
    for (Index station = some.begin; station < some.end; ++station) {
      const double x = stations.east[station], y = stations.north[station];
      const double z = stations.up[station];
      const Range is = within_reach(mesh.east, {0, mesh.nx}, x, reach);
      const Range js = within_reach(mesh.north, rows, y, reach);
      const Range ks = within_reach(mesh.up, {0, mesh.nz}, z, reach);
      if (is.size() * js.size() * ks.size() > 0) {
        Mesh part = mesh;
        part.east += is.begin, part.north += js.begin, part.up += ks.begin;
        part.nx = is.size(), part.ny = js.size(), part.nz = ks.size(), part.active = nullptr;
        for (Index row = 0; row <= part.nz * part.ny; ++row) near_starts[row] = row * part.nx;
        Strip<Kernel, float>(kernel, part, {0, part.ny}, near_starts.data(), scale)
            .fill(x, y, z, near.data());
      }
      for (Index i = 0; i < mesh.nx; i += lanes) {
        const auto span = Span<Vec>::between(Vec::load(mesh.east + i, mesh.nx - i),
                                             Vec::load(mesh.east + i + 1, mesh.nx - i), x);
        across[i / lanes] = Spread::of(span.middle(), widths[i / lanes] = span.width);
      }
      for (Index k = 0; k < mesh.nz; ++k) {
        const auto up = Span<Vec>::between(mesh.up[k], mesh.up[k + 1], z);
        const Spread upward = Spread::of(up.middle(), up.width);
        for (Index j = rows.begin; j < rows.end; ++j) {
          const Index row = k * mesh.ny + j, count = starts[row + 1] - starts[row];
          if (count == 0) continue;
          const auto north = Span<Vec>::between(mesh.north[j], mesh.north[j + 1], y);
          const Spread both = Spread::of(north.middle(), north.width) + upward;
          const Vec factor = scale * north.width * up.width * up.middle();
          for (Index v = 0; v * lanes < mesh.nx; ++v)
            (factor * widths[v] * far_attraction(across[v] + both, upward)).store(&line[v * lanes]);
          if (j >= js.begin && j < js.end && k >= ks.begin && k < ks.end) {
            const Index first = ((k - ks.begin) * js.size() + j - js.begin) * is.size();
            __builtin_memcpy(&line[is.begin], &near[first], sizeof(float) * is.size());
          }
          float* to = out + station * starts[mesh.nz * mesh.ny] + starts[row];
          if (count == mesh.nx) __builtin_memcpy(to, line.data(), sizeof(float) * count);
          for (Index i = 0; count < mesh.nx && i < mesh.nx; ++i)
            if (mesh.active[row * mesh.nx + i]) *to++ = line[i];
        }
      }
    }
  });
}

}  // namespace gravcore::GRAVCORE_ISA
