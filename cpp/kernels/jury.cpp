// The blunders of a neighbourhood.
//
// Adjacent blunders vouch for each other and make their neighbours look wrong, so sites are first
// set aside generously, in groups. Then they return one by one, the most plausible first. A real
// anomaly has flanks: as these return they raise the local scatter, and the peak follows. Last, a
// peak is cleared if a small body under it would also explain the misfit of its neighbours.
#include "kernels/jury_statistics.hpp"
#include "kernels/least_keys.hpp"

namespace gravcore::GRAVCORE_ISA::jury {

constexpr int largest_group = 8;
constexpr int seeds = 12;                 // groups are sought around this many of the worst sites
constexpr double suspicion = 3.5;         // standard deviations that each member must account for
constexpr double most_out = 0.2;          // a share of the sites
constexpr double conviction = 5.5;        // local standard deviations beyond which a site stays out
constexpr int witnesses = 8;              // neighbours that give the local scatter
constexpr int rivals = 24;                // neighbours, of which one returns at a time
constexpr double harmless_share = 0.005;  // of the data's range: a smaller residual is no blunder

// Trial bodies under a suspect, in local station spacings: 7 × 7 places at each depth.
constexpr double body_step = 0.3, body_depths[] = {0.3, 0.45, 0.7, 1, 1.5, 2.2};
constexpr int reach = 48;            // neighbours that see a body
constexpr double body_share = 0.4;   // of the witnesses' misfit that a body must explain
constexpr double body_misfit = 0.1;  // of the suspects' own misfit that it may leave

template <int N>
struct List {
  Index sites[N];
  int size = 0;
};

class Deliberation : Statistics {
 public:
  explicit Deliberation(const Jury& jury)
      : Statistics(jury, static_cast<Index>(most_out * static_cast<double>(jury.sites.count))),
        neighbours(count * reach),
        chosen(room),
        known(count),
        examined(count),
        keys(count),
        excess(count) {}

  void run() {
    while (set_aside_worst_group()) update();
    while (take_back_plausible() || take_back_peak()) update();
    for (Index i = 0; i < count; ++i)
      job.tolerances[i] = larger(tolerance(i), is_out(i) ? 0 : size_of(job.residuals[i]));
  }

 private:
  double harmless() const { return harmless_share * range + 1e-12 * largest; }
  int at_most(int size) const { return static_cast<int>(least(size, count)); }

  // So many of the nearest sites, or more, the site itself first.
  const Index* nearest(Index site, int size) const {
    Index* found = neighbours.data() + site * reach;
    if (known[site] < size) {
      const double *east = job.sites.east, *north = job.sites.north;
      squares_from(east[site], north[site], east, north, count, keys.data());
      keys[site] = -1;
      const double limit = limit_for(keys.data(), count, size, size * usual_square);
      known[site] = least_keys(keys.data(), count, limit, size, found);
      usual_square = 0.8 * usual_square + 0.3 * larger(keys[found[size - 1]], 1e-30) / size;
    }
    return found;
  }

  // The nearest sites that are not out, after the first `skip`.
  template <int N>
  List<N> kept_around(Index site, int skip) const {
    List<N> kept;
    for (int size = at_most(N + skip), at = skip;; size = at_most(reach)) {
      for (const Index* near = nearest(site, size); at < size && kept.size < N; ++at)
        if (!is_out(near[at])) kept.sites[kept.size++] = near[at];
      if (kept.size == N || size == at_most(reach)) return kept;
    }
  }

  // Amid many that are out, these bear witness too: so long a run is an anomaly.
  double mean_square_around(Index site) const {
    auto near = kept_around<witnesses>(site, 1);
    for (int at = 1; near.size < witnesses && at < at_most(reach); ++at)
      if (const Index other = nearest(site, at_most(reach))[at]; is_out(other))
        near.sites[near.size++] = other;
    double sum = 0;
    for (int w = 0; w < near.size; ++w) sum += square(scores[near.sites[w]]);
    return sum / near.size;
  }

  double tolerance(Index site) const {
    const double local = larger(__builtin_sqrt(mean_square_around(site)), scatter);
    return larger(conviction * local * deviations[site], harmless());
  }

  // Sets aside the adjacent sites whose absence best explains the misfit, if any are worth it.
  bool set_aside_worst_group() {
    for (Index j = 0; j < count; ++j) {
      const bool eligible = !is_out(j) && size_of(job.residuals[j]) > harmless() / 2;
      keys[j] = eligible ? -scores[j] : __builtin_inf();
    }
    List<seeds> worst;
    worst.size = least_keys(keys.data(), count, __builtin_inf(), seeds, worst.sites);
    List<largest_group> best;
    double most_worth = 0;
    for (int s = 0; s < worst.size; ++s) {
      auto group = kept_around<largest_group>(worst.sites[s], 0);
      const int size = static_cast<int>(least(group.size, room - out_count));
      double block[largest_group * largest_group], left[largest_group], worth = 0;
      precision_among(group.sites, size, block);
      for (int a = 0; a < size; ++a) left[a] = dual[group.sites[a]];
      for (int a = 0; a < size; ++a) {
        const double pivot = block[a * size + a];
        if (pivot > 1e-9 * full_precision(group.sites[a], group.sites[a])) {
          worth += square(left[a]) / pivot;
          for (int b = a + 1; b < size; ++b) {
            const double share = block[b * size + a] / pivot;
            left[b] -= share * left[a];
            subtract(block + b * size, share, block + a * size, size);
          }
        }
        worth -= square(suspicion * scatter);
        if (worth > most_worth) most_worth = worth, best = group, best.size = a + 1;
      }
    }
    for (int a = 0; a < best.size; ++a) set_aside(best.sites[a]);
    return best.size > 0;
  }

  // Takes back each site that is within tolerance, and the best of those near it.
  bool take_back_plausible() {
    for (Index o = 0; o < out_count; ++o)
      excess[outs[o]] = size_of(job.residuals[outs[o]]) / larger(tolerance(outs[o]), 1e-300);
    Index found = 0;
    for (Index o = 0; o < out_count; ++o) {
      const Index site = outs[o], *near = nearest(site, at_most(reach));
      bool best = excess[site] <= 1;
      for (int at = 1; best && at < at_most(rivals); ++at)
        best = !is_out(near[at]) || excess[site] <= excess[near[at]];
      if (best) chosen[found++] = site;
    }
    for (Index at = 0; at < found; ++at) take_back(chosen[at]);
    return found > 0;
  }

  // Takes back the suspects of one place, if they are the top of a real anomaly.
  bool take_back_peak() {
    for (Index site = 0; site < count; ++site) {
      if (!is_out(site) || examined[site]) continue;
      examined[site] = true;
      const Index* near = nearest(site, at_most(reach));
      List<largest_group> suspects;
      for (int at = 0; at < at_most(largest_group); ++at)
        if (is_out(near[at])) suspects.sites[suspects.size++] = near[at];
      if (!lie_over_body(near, suspects)) continue;
      for (int s = 0; s < suspects.size; ++s) take_back(suspects.sites[s]);
      return true;
    }
    return false;
  }

  // Whether a point mass that fits the `suspects` also accounts for their flanks among the `near`.
  bool lie_over_body(const Index* near, const List<largest_group>& suspects) const {
    const int size = at_most(reach), ring = at_most(7) - 1;
    double east[reach] = {}, north[reach] = {}, spacing = 0;
    for (int at = 0; at < size; ++at) {
      east[at] = job.sites.east[near[at]] - job.sites.east[*near];
      north[at] = job.sites.north[near[at]] - job.sites.north[*near];
      if (at <= ring) spacing += __builtin_sqrt(square(east[at]) + square(north[at])) / ring;
    }
    if (spacing == 0) spacing = 1;
    double precision[reach * reach], pulls[largest_group][reach] = {}, duals[reach] = {};
    precision_among(near, size, precision);
    for (int at = 0; at < size; ++at) {
      east[at] /= spacing, north[at] /= spacing, duals[at] = dual[near[at]];
      for (int s = 0; s < suspects.size; ++s) pulls[s][at] = gain(suspects.sites[s])[near[at]];
    }
    const double needed =
        larger(square(suspicion * scatter), body_share * witnesses * mean_square_around(*near));
    for (const double depth : body_depths)
      for (int place = 0; place < 49; ++place) {
        const double x = body_step * (place % 7 - 3), y = body_step * (place / 7 - 3);
        double field[reach];
        for (int at = 0; at < reach; at += lanes) {
          const Vec squared =
              square(Vec::load(east + at) - x) + square(Vec::load(north + at) - y) + depth * depth;
          (1.0 / (squared * sqrt(squared))).store(field + at);
        }
        const double farthest = field[size - 1];
        for (double& value : field) value = larger(value - farthest, 0);
        double shapes = 1e-300, both = 0, found = 0;
        for (int s = 0; s < suspects.size; ++s) {
          const double shape = dot(pulls[s], field), residual = job.residuals[suspects.sites[s]];
          shapes += shape * shape, both += shape * residual, found += residual * residual;
        }
        const double mass = both / shapes;
        if (found - mass * both > body_misfit * found) continue;
        double image[reach] = {};
        for (int at = 0; at < size; ++at) subtract(image, field[at], precision + at * size, size);
        if (mass * (2 * dot(duals, field) + mass * dot(image, field)) > needed) return true;
      }
    return false;
  }

  static double dot(const double (&a)[reach], const double (&b)[reach]) {
    Vec sum = 0.0;
    for (int at = 0; at < reach; at += lanes) sum += Vec::load(a + at) * Vec::load(b + at);
    return sum_of_lanes(sum);
  }

  const Buffer<Index> neighbours, chosen;
  const Buffer<int> known;  // how many of each site's neighbours
  const Buffer<bool> examined;
  const Buffer<double> keys, excess;
  mutable double usual_square = 1;  // a guess of a neighbour's squared distance over its rank
};

}  // namespace gravcore::GRAVCORE_ISA::jury

namespace gravcore::GRAVCORE_ISA {
void compute(const Jury& job, Stop) { jury::Deliberation(job).run(); }
}  // namespace gravcore::GRAVCORE_ISA

GRAVCORE_PROVIDE(Jury)
