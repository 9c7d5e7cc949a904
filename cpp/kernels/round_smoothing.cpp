// The smoothest values within bounds, on the parallels of a sphere.
#include "gravcore/round_smoothing.hpp"

#include "kernels/support.hpp"

namespace gravcore::GRAVCORE_ISA {
namespace {

double clipped(double value, double lower, double upper) {
  const double raised = value > lower ? value : lower;
  return raised < upper ? raised : upper;
}

// One row's equations, with all other rows held:
//   own × u + link × Σ (u - neighbour) = right
// where `wrap` takes the place of `link` between the ends.
struct Parallel {
  Index size;
  double own, link, wrap;
  const double *right, *lower, *upper;

  double west(Index i) const { return i > 0 ? link : wrap; }
  double east(Index i) const { return i + 1 < size ? link : wrap; }
  double diagonal(Index i) const { return own + west(i) + east(i); }
  double times(const double* u, Index i) const {
    return own * u[i] + west(i) * (u[i] - u[i > 0 ? i - 1 : size - 1]) +
           east(i) * (u[i] - u[i + 1 < size ? i + 1 : 0]);
  }
};

void relax_each(const Parallel row, double relaxation, double* u) {
  const auto at_end = [&](Index i) {
    const double step = relaxation * (row.right[i] - row.times(u, i)) / row.diagonal(i);
    u[i] = clipped(u[i] + step, row.lower[i], row.upper[i]);
  };
  const double step = relaxation / (row.own + 2 * row.link);
  at_end(0);
  for (Index first = 2; first > 0; --first) {
    Index i = first;
    for (; i + 1 < row.size; i += 2) {
      const double free = step * (row.right[i] + row.link * (u[i - 1] + u[i + 1]));
      u[i] = clipped((1 - relaxation) * u[i] + free, row.lower[i], row.upper[i]);
    }
    if (i < row.size) at_end(i);
  }
}

// Solves a row whole by active sets: guess which values rest on a bound, solve, and guess again.
class WholeRow {
 public:
  explicit WholeRow(Index size) : aim(size), gain(size), echo(size), side(size) {}

  void relax(const Parallel row, double relaxation, double* u) const {
    for (Index i = 0; i < row.size; ++i) {
      const double now = row.times(u, i), pull = row.right[i] - now;
      aim[i] = now + relaxation * pull;
      side[i] = (u[i] >= row.upper[i] && pull > 0) - (u[i] <= row.lower[i] && pull < 0);
    }
    // The edge of a set moves by at least one value a round.
    for (Index round = 0; round <= row.size; ++round) {
      solve(row, u);
      if (!revise(row, u)) break;
    }
    for (Index i = 0; i < row.size; ++i) u[i] = clipped(u[i], row.lower[i], row.upper[i]);
  }

 private:
  double bound(const Parallel& row, Index i) const {
    return side[i] < 0 ? row.lower[i] : row.upper[i];
  }

  // Elimination gives each value as u + echo × the last value, which closes the ring.
  void solve(const Parallel& row, double* u) const {
    const Index last = row.size - 1;
    double value = 0, factor = 0, share = 1;
    for (Index i = 0; i < last; ++i) {
      if (side[i]) {
        value = bound(row, i), factor = share = 0;
      } else {
        const double west = row.west(i), pivot = 1 / (row.diagonal(i) - west * factor);
        value = (aim[i] + west * value) * pivot, factor = row.link * pivot;
        share = share > faint ? west * share * pivot : 0;
      }
      u[i] = value, gain[i] = factor, echo[i] = share;
    }
    value = 0, share = 1;
    for (Index i = last - 1; i >= 0; --i) {
      u[i] = value = u[i] + gain[i] * value;
      echo[i] = share = echo[i] + (share > faint ? gain[i] * share : 0);
    }
    const double pull = aim[last] + row.wrap * u[0] + row.link * u[last - 1];
    const double hold = row.diagonal(last) - row.wrap * echo[0] - row.link * echo[last - 1];
    u[last] = value = side[last] ? bound(row, last) : pull / hold;
    for (Index i = 0; i < last; ++i) u[i] += echo[i] * value;
  }

  bool revise(const Parallel& row, const double* u) const {
    bool changed = false;
    for (Index i = 0; i < row.size; ++i) {
      const int was = side[i];
      if (was == 0) side[i] = (u[i] > row.upper[i]) - (u[i] < row.lower[i]);
      else if (was * (aim[i] - row.times(u, i)) < 0) side[i] = 0;
      changed |= side[i] != was;
    }
    return changed;
  }

  static constexpr double faint = 1e-100;  // subnormal numbers are slow
  Buffer<double> aim, gain, echo;
  Buffer<int> side;  // -1 on the lower bound, 1 on the upper
};

}  // namespace

// Rows are coloured as a chessboard. Those of one colour depend only on the other.
void compute(const RoundSmoothing& job, Stop stop) {
  const Index nx = job.nx, plane = job.ny * nx;
  const Blocks blocks{job.nz * job.ny, greatest(16384 / nx, 1)};
  for (int half = 0; half < 2 * job.sweeps; ++half)
    for_each_task(blocks.count(), stop, [&](Index task, const Worker&) {
      const Buffer<double> right(nx);
      const WholeRow whole(nx);
      for (Index at = blocks[task].begin; at < blocks[task].end; ++at) {
        const Index k = at / job.ny, j = at % job.ny, start = at * nx;
        if ((k + j + half) % 2) continue;
        double* u = job.u + start;
        for (Index i = 0; i < nx; ++i) right[i] = job.source[start + i];
        const auto add = [&](double link, const double* other) {
          for (Index i = 0; i < nx; ++i) right[i] += link * other[i];
        };
        if (j > 0) add(job.north[j - 1], u - nx);
        if (j + 1 < job.ny) add(job.north[j], u + nx);
        if (k > 0) add(job.link_z, u - plane);
        if (k + 1 < job.nz) add(job.link_z, u + plane);
        const double own = job.own[j] + job.link_z * ((k > 0) + (k + 1 < job.nz));
        const double link = nx > 1 ? job.east[j] : 0, wrap = job.ring ? link : 0;
        const Parallel row{nx, own, link, wrap, right.data(), job.lower + start, job.upper + start};
        if (link > job.stiff) whole.relax(row, job.relaxation, u);
        else relax_each(row, job.relaxation, u);
      }
    });
}

}  // namespace gravcore::GRAVCORE_ISA

GRAVCORE_PROVIDE(RoundSmoothing)
