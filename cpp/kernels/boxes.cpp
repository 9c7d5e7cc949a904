// A tilted body's attraction with all its derivatives.
//
// Moving a face of a prism adds a sheet, which attracts by its solid angle across the face, and by
// the potentials of its edges along it. The attraction is homogeneous in the faces' distances, so
// the same six angles and twelve potentials give the attraction itself.
#include "gravcore/boxes.hpp"

#include "kernels/support.hpp"

namespace gravcore::GRAVCORE_ISA {

class Faces {
 public:
  Vec offset[3][2];  // from the station, by axis and side

  GRAVCORE_INLINE Faces(const double* bounds, const Vec* station) {
    tiny = 1e-12 * (bounds[1] - bounds[0] + bounds[3] - bounds[2] + bounds[5] - bounds[4]);
    for (int axis = 0; axis < 3; ++axis)
      for (int side = 0; side < 2; ++side) {
        const Vec exact = bounds[2 * axis + side] - station[axis];
        // A station on a face counts as outside.
        offset[axis][side] = select(abs(exact) < tiny, side ? -tiny : tiny, exact);
      }
    for (int corner = 0; corner < 8; ++corner) {
      const Vec x = offset[0][corner & 1], y = offset[1][corner >> 1 & 1];
      const Vec z = offset[2][corner >> 2];
      distance[corner] = sqrt(x * x + y * y + z * z);
    }
  }

  // sheets[axis][side][component]: the derivative of the attraction by that bound.
  GRAVCORE_INLINE void differentiate(Vec (&sheets)[3][2][3]) const {
    for (int a = 0; a < 3; ++a) {
      const int b = (a + 1) % 3, c = (a + 2) % 3;
      Vec edges[2][2];  // along a, by their sides on b and c
      for (int j = 0; j < 2; ++j)
        for (int k = 0; k < 2; ++k) edges[j][k] = potential(a, j << b | k << c);
      for (int side = 0; side < 2; ++side) {
        const double outward = side ? 1 : -1;
        sheets[a][side][a] = outward * (strip(a, side, 1) - strip(a, side, 0));
        sheets[b][side][c] = outward * (edges[side][0] - edges[side][1]);
        sheets[c][side][b] = outward * (edges[0][side] - edges[1][side]);
      }
    }
  }

 private:
  Vec distance[8];  // bit `axis` of a corner's number is its side
  double tiny;

  // Of the edge that starts at `corner`.
  GRAVCORE_INLINE Vec potential(int axis, int corner) const {
    const Vec ends = distance[corner] + distance[corner | 1 << axis];
    const Vec length = offset[axis][1] - offset[axis][0];
    return log_ratio(ends + length, max(ends - length, tiny));
  }

  // The solid angle between the station's foot on a face and one edge of that face.
  GRAVCORE_INLINE Vec strip(int a, int side, int edge) const {
    const int b = (a + 1) % 3, c = (a + 2) % 3, corner = side << a | edge << b;
    const Vec x = offset[a][side], y = offset[b][edge], z0 = offset[c][0], z1 = offset[c][1];
    const Vec r0 = distance[corner], r1 = distance[corner | 1 << c];
    return atan2(x * y * (z1 * r0 - z0 * r1), x * x * r0 * r1 + y * y * z0 * z1);
  }
};

static void slopes_at(const BoxSlopes& job, Index first) {
  const Points& at = job.stations;
  const Index left = at.count - first;
  const Vec east = Vec::load(at.east + first, left) - job.centre[0];
  const Vec north = Vec::load(at.north + first, left) - job.centre[1];
  const Vec height = Vec::load(at.up + first, left) - job.centre[2];
  const double* up = job.axes[2];
  Vec own[3], pull[3], shift[3], stretch[3];
  for (int a = 0; a < 3; ++a) {
    own[a] = job.axes[0][a] * east + job.axes[1][a] * north + up[a] * height;
    pull[a] = shift[a] = stretch[a] = 0.0;
  }
  for (Index prism = 0; prism < job.prisms.count; ++prism) {
    const double* bounds = job.prisms.bounds + 6 * prism;
    const Faces faces(bounds, own);
    Vec sheets[3][2][3];
    faces.differentiate(sheets);
    for (int a = 0; a < 3; ++a)
      for (int side = 0; side < 2; ++side) {
        const Vec* sheet = sheets[a][side];
        const Vec vertical = up[0] * sheet[0] + up[1] * sheet[1] + up[2] * sheet[2];
        shift[a] += vertical;
        stretch[a] += bounds[2 * a + side] * vertical;
        for (int c = 0; c < 3; ++c) pull[c] += faces.offset[a][side] * sheet[c];
      }
  }
  const auto put = [&](int row, Vec value) {
    (job.scale * value).store(job.out + row * at.count + first, left);
  };
  for (int a = 0; a < 3; ++a) {
    const int b = (a + 1) % 3, c = (a + 2) % 3;
    put(a, shift[a]);
    put(3 + a, stretch[a]);
    // A turn moves both the vertical and the station in the body's frame.
    put(6 + a, pull[b] * up[c] - pull[c] * up[b] + own[b] * shift[c] - own[c] * shift[b]);
  }
  put(9, up[0] * pull[0] + up[1] * pull[1] + up[2] * pull[2]);
}

void compute(const BoxSlopes& job, Stop stop) {
  const Blocks blocks{job.stations.count, round_up(4096 / greatest(job.prisms.count, 1) + 1, 8)};
  for_each_task(blocks.count(), stop, [&](Index task, const Worker&) {
    for (Index first = blocks[task].begin; first < blocks[task].end; first += lanes)
      slopes_at(job, first);
  });
}

}  // namespace gravcore::GRAVCORE_ISA

GRAVCORE_PROVIDE(BoxSlopes)
