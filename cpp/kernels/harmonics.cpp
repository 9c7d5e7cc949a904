// Series of spherical harmonics, to any degree and at any latitude.
//
// A Cartesian derivative of a solid harmonic is another solid harmonic, so every field is a few
// plain series, and nothing is divided by the cosine of the latitude. The functions here are
// Z(n, m) = √((n − m)! / (n + m)!) P(n, m) / rⁿ⁺¹, with Z(n, −m) = (−1)ᵐ Z(n, m).
#include "gravcore/harmonics.hpp"

#include "kernels/support.hpp"

namespace gravcore::GRAVCORE_ISA {
namespace {

constexpr int abreast = lanes == 8 ? 4 : 2;  // vectors of rings, as the registers allow
constexpr int stride = 32;                   // degrees between looks at a number's size

// A high order starts far below the smallest double and grows with the degree. Such a number is
// held as value × 2^(−400 debt).
constexpr double lift = 0x1p400, small = 0x1p-200, large = 0x1p200;

struct Wide {
  Vec value, debt;
};

GRAVCORE_INLINE Wide operator*(Wide a, Wide b) {
  const Vec value = a.value * b.value, debt = a.debt + b.debt;
  const Mask low = value<small, high = value> large && debt > 0.0;
  return {select(low, value * lift, select(high, value * (1 / lift), value)),
          select(low, debt + 1.0, select(high, debt - 1.0, debt))};
}

GRAVCORE_INLINE Wide power(Vec base, Index exponent) {
  Wide result{1.0, 0.0};
  for (Wide factor{base, 0.0}; exponent; exponent /= 2, factor = factor * factor)
    if (exponent & 1) result = result * factor;
  return result;
}

// One degree of an order. Z is a multiple of y, chosen so that y(n + 1) = rise × y(n) × sin φ / r
// − y(n − 1) / r². The coefficients hold that multiple.
struct Term {
  double rise, cosine, sine;
};

// Fills the terms of the order `m` from the degree |m + shift| on, and returns their even count.
Index prepare(const HarmonicOrders& job, Index m, const double* root, Term* terms) {
  const Index shifted = m + job.shift, order = greatest(shifted, -shifted);
  const Index count = job.highest + job.steps - order + 1;
  double before = 1, multiple = 1;
  for (Index k = 1; k <= order; ++k) multiple *= root[2 * k - 1] / root[2 * k];
  const double common = (m ? root[2] : 1) * (shifted < 0 && order & 1 ? -1 : 1);
  for (Index at = 0; at < count; ++at) {
    const Index degree = order + at, n = degree - job.steps;
    const double across = root[at + 1] * root[degree + order + 1];
    const double next = at ? before * root[at] * root[degree + order] / across : multiple;
    terms[at] = {(2 * degree + 1) * multiple / (across * next), 0, 0};
    if (n >= greatest(m, job.lowest)) {
      double factor = common * multiple * root[2 * n + 1];
      for (Index k = n + m + 1; k <= degree + shifted; ++k) factor *= root[k];
      for (Index k = n - m + 1; k <= degree - shifted; ++k) factor *= root[k];
      for (int k = 1; k <= job.radial; ++k) factor *= degree + k;
      terms[at].cosine = factor * job.cosine[m * job.size + n];
      terms[at].sine = factor * job.sine[m * job.size + n];
    }
    before = multiple, multiple = next;
  }
  terms[count] = {0, 0, 0};
  return round_up(count, 2);
}

void add_rings(const HarmonicOrders& job, Index m, const Term* terms, Index count, Index first) {
  const Index order = greatest(m + job.shift, -m - job.shift);
  // Towards a pole, orders beyond n cos φ die away. This far beyond, they are under 1e-20.
  const double reach = (order - 200.0) / (1.01 * job.highest + 2);
  Vec along[abreast], fall[abreast], now[abreast], old[abreast], debt[abreast];
  Vec cosine[abreast], sine[abreast];
  Mask reached, owing;
  for (int v = 0; v < abreast; ++v) {
    const Index at = least(first + v * lanes, job.rings - 1), left = job.rings - at;
    const Vec inverse = Vec::load(job.inverse_radius + at, left);
    const Vec width = Vec::load(job.ring_cosine + at, left);
    const Wide start = power(inverse * width, order);
    along[v] = inverse * Vec::load(job.ring_sine + at, left), fall[v] = inverse * inverse;
    now[v] = inverse * start.value, debt[v] = start.debt;
    old[v] = cosine[v] = sine[v] = 0.0;
    reached = reached || width > reach, owing = owing || debt[v] > 0.0;
  }
  if (!any(reached)) return;
  for (Index at = 0; at < count;) {
    for (const Index end = any(owing) ? least(at + stride, count) : count; at < end; at += 2) {
      const Term even = terms[at], odd = terms[at + 1];
      for (int v = 0; v < abreast; ++v) {
        cosine[v] += even.cosine * now[v], sine[v] += even.sine * now[v];
        old[v] = even.rise * along[v] * now[v] - fall[v] * old[v];
        cosine[v] += odd.cosine * old[v], sine[v] += odd.sine * old[v];
        now[v] = odd.rise * along[v] * old[v] - fall[v] * now[v];
      }
    }
    owing = Mask{};
    for (int v = 0; v < abreast; ++v) {
      const Mask pays = debt[v] > 0.0 && max(abs(now[v]), abs(old[v])) > large;
      const Vec factor = select(pays, 1 / lift, 1.0);
      now[v] = now[v] * factor, old[v] = old[v] * factor;
      cosine[v] = cosine[v] * factor, sine[v] = sine[v] * factor;
      debt[v] = select(pays, debt[v] - 1.0, debt[v]);
      owing = owing || debt[v] > 0.0;
    }
  }
  for (int v = 0; v < abreast; ++v) {
    const Index at = first + v * lanes, left = job.rings - at;
    if (left <= 0) break;
    const Vec weight = select(debt[v] > 0.0, 0.0, Vec::load(job.weight + at, left));
    double* out = job.out + 2 * m * job.rings + at;
    (Vec::load(out, left) + weight * cosine[v]).store(out, left);
    (Vec::load(out + job.rings, left) + weight * sine[v]).store(out + job.rings, left);
  }
}

}  // namespace

void compute(const HarmonicOrders& job, Stop stop) {
  const Index length = job.highest + job.steps + 2;
  const int threads = thread_count();
  const Buffer<double> root(2 * length);
  const Buffer<Term> scratch(threads * length);
  for (Index k = 0; k < 2 * length; ++k) root[k] = __builtin_sqrt(k);
  const auto one_order = [&](Index m, const Worker& worker) {
    Term* terms = scratch.data() + worker.index * length;
    const Index count = prepare(job, m, root.data(), terms);
    for (Index first = 0; first < job.rings; first += abreast * lanes)
      add_rings(job, m, terms, count, first);
  };
  for_each_task(job.highest + 1, stop, one_order, threads);
}

// By Horner's rule in exp(iλ).
void compute(const HarmonicPoints& job, Stop stop) {
  constexpr Index size = 64;
  const Blocks blocks{job.count, size};
  for_each_task(blocks.count(), stop, [&](Index task, const Worker&) {
    const Index first = blocks[task].begin, count = blocks[task].size();
    double real[size] = {}, imaginary[size] = {};
    for (Index m = job.orders - 1; m >= 0; --m) {
      const double *cosine = job.factors + 2 * m * job.rings, *sine = cosine + job.rings;
      for (Index i = 0; i < count; ++i) {
        const double c = job.longitude_cosine[first + i], s = job.longitude_sine[first + i];
        const double turned = real[i] * c - imaginary[i] * s;
        imaginary[i] = real[i] * s + imaginary[i] * c - sine[job.ring[first + i]];
        real[i] = turned + cosine[job.ring[first + i]];
      }
    }
    for (Index i = 0; i < count; ++i) job.out[first + i] = real[i];
  });
}

}  // namespace gravcore::GRAVCORE_ISA

GRAVCORE_PROVIDE(HarmonicOrders)
GRAVCORE_PROVIDE(HarmonicPoints)
