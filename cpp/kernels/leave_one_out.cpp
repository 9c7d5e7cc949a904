// Leave-one-out statistics from a Cholesky factor, Uᵀ U, that fits in the cache.
//
// One substitution gives U, the whitened data and terms U⁻ᵀ b, and Y = U⁻ᵀ, whose product Yᵀ Y is
// the inverse. Matrices are held as panels of `width` columns, and worked on in tiles of `height`
// rows that stay in registers.
#include "gravcore/cross_validation.hpp"
#include "kernels/support.hpp"

namespace gravcore::GRAVCORE_ISA::leave_one_out {

constexpr int height = lanes == 8 ? 8 : 4, vectors = lanes == 2 ? 2 : 3, width = vectors * lanes;
constexpr int most_terms = 3;
static_assert(width % height == 0 && width > most_terms);

// `tile` -= leftᵀ right over `rows` of two panels, in the first N vectors of its columns.
template <int N>
void subtract_product(double* tile, const double* left, const double* right, Range rows) {
  Vec sums[height][N];
  for (int r = 0; r < height; ++r)
    for (int v = 0; v < N; ++v) sums[r][v] = Vec::load(tile + r * width + v * lanes);
  for (Index k = rows.begin; k < rows.end; ++k)
    for (int r = 0; r < height; ++r)
      for (int v = 0; v < N; ++v)
        sums[r][v] = sums[r][v] - left[k * width + r] * Vec::load(right + k * width + v * lanes);
  for (int r = 0; r < height; ++r)
    for (int v = 0; v < N; ++v) sums[r][v].store(tile + r * width + v * lanes);
}

// The `panel` of some `columns`, down to the diagonal: `scale` / distance to the mirror images.
void fill_with_images(const Points& sites, double mirror, double scale, Range columns,
                      double* panel) {
  for (Index j = columns.begin; j < columns.end; j += lanes) {
    const Index left = columns.end - j;
    const Vec east = Vec::load(sites.east + j, left), north = Vec::load(sites.north + j, left);
    const Vec up = Vec::load(sites.up + j, left) - mirror;
    for (Index i = 0; i < least(j + lanes, columns.end); ++i) {
      const Vec squared = square(east - sites.east[i]) + square(north - sites.north[i]) +
                          square(up + (sites.up[i] - mirror));
      (scale * inverse_root<1>(squared)).store(panel + i * width + j - columns.begin, left);
    }
  }
}

class Factor {
 public:
  // Rows of the identity pad the matrix to whole panels.
  explicit Factor(Index count)
      : size(round_up(count, width)), storage(size * (size + width)), inverse_pivots(size) {}

  const Index size;

  // Where a column starts. U is zero below its panel's square and Y above, so they share storage.
  double* u(Index column) const {
    return storage.data() + column / width * (size + width) * width + column % width;
  }
  double* y(Index column) const { return u(column) + width * width; }

  // False if the matrix is not positive definite.
  bool factorise(const Neighbours& job, double damping, double mirror) const {
    const Index count = job.sites.count;
    double variance = 0;
    for (Index i = 0; i < count; ++i)
      variance +=
          job.covariance ? job.covariance[i * (count + 1)] : 0.5 / (job.sites.up[i] - mirror);
    const double scale = static_cast<double>(count) / variance;
    for (Index first = 0; first < size; first += width) {
      double* panel = u(first);
      const Index end = least(first + width, count);
      if (job.covariance) {
        for (Index i = 0; i < end; ++i)
          for (Index j = greatest(i, first); j < end; ++j)
            panel[i * width + j - first] = scale * job.covariance[i * count + j];
      } else {
        fill_with_images(job.sites, mirror, scale, {first, end}, panel);
      }
      for (Index i = first; i < first + width; ++i)
        panel[i * width + i - first] += i < end ? damping / job.weights[i] : 1.0;
      substitute<vectors>(panel, {0, first});
      for (Index top = first; top < first + width; top += height) {
        subtract_product<vectors>(panel + top * width, u(top), panel, {0, top});
        for (Index i = top; i < top + height; ++i) {
          double pivot = u(i)[i * width];
          for (Index k = top; k < i; ++k) pivot -= square(u(i)[k * width]);
          if (!(pivot > 0)) return false;
          inverse_pivots[i] = 1 / __builtin_sqrt(pivot);
          finish_row<vectors>(panel, top, i);
        }
      }
    }
    return true;
  }

  // `panel` becomes U⁻ᵀ `panel` in `rows`, above which it is zero.
  template <int N>
  void substitute(double* panel, Range rows) const {
    for (Index top = rows.begin; top < rows.end; top += height) {
      subtract_product<N>(panel + top * width, u(top), panel, {rows.begin, top});
      for (Index i = top; i < top + height; ++i) finish_row<N>(panel, top, i);
    }
  }

  void invert_panel(Index first) const {
    for (Index j = first; j < first + width; ++j) y(j)[j * width] = 1;
    substitute<vectors>(y(first), {first, size});
  }

 private:
  template <int N>
  GRAVCORE_INLINE void finish_row(double* panel, Index top, Index i) const {
    const double* column = u(i);
    Vec row[N];
    for (int v = 0; v < N; ++v) row[v] = Vec::load(panel + i * width + v * lanes);
    for (Index k = top; k < i; ++k)
      for (int v = 0; v < N; ++v)
        row[v] = row[v] - column[k * width] * Vec::load(panel + k * width + v * lanes);
    for (int v = 0; v < N; ++v) (row[v] * inverse_pivots[i]).store(panel + i * width + v * lanes);
  }

  const Buffer<double> storage, inverse_pivots;
};

// Fills `white` with the whitened terms, orthonormal, and then the data less their share.
void whiten(const Neighbours& job, const Factor& factor, double* white) {
  for (Index t = 0; t <= job.term_count; ++t)
    for (Index i = 0; i < job.sites.count; ++i)
      white[i * width + t] = t < job.term_count ? job.terms[t * job.sites.count + i] : job.data[i];
  factor.substitute<most_terms / lanes + 1>(white, {0, factor.size});
  const auto dot = [&](Index a, Index b) {
    double sum = 0;
    for (Index i = 0; i < job.sites.count; ++i) sum += white[i * width + a] * white[i * width + b];
    return sum;
  };
  for (Index t = 0; t < job.term_count; ++t) {
    const double scale = 1 / __builtin_sqrt(dot(t, t));
    for (Index i = 0; i < job.sites.count; ++i) white[i * width + t] *= scale;
    for (Index later = t + 1; later <= job.term_count; ++later) {
      const double share = dot(t, later);
      for (Index i = 0; i < job.sites.count; ++i)
        white[i * width + later] -= share * white[i * width + t];
    }
  }
}

// Yᵀ Y less the products of the terms' `images`, which are held as panels of `height` rows.
void fill_precision(const Neighbours& job, const Factor& factor, const double* images) {
  const Index skipped = job.sites.count - job.wanted;
  for (Index first = skipped / width * width; first < job.sites.count; first += width)
    for (Index top = skipped / height * height; top < first + width; top += height) {
      double tile[height * width] = {};
      subtract_product<vectors>(tile, factor.y(top), factor.y(first), {first, factor.size});
      for (double& entry : tile) entry = -entry;
      subtract_product<vectors>(tile, images + top / width * width * height + top % width,
                                images + first * height, {0, job.term_count});
      for (Index i = greatest(top, skipped); i < top + height; ++i)
        for (Index j = greatest(first, i); j < least(first + width, job.sites.count); ++j)
          job.precision[(i - skipped) * job.wanted + j - skipped] =
              job.precision[(j - skipped) * job.wanted + i - skipped] =
                  tile[(i - top) * width + j - first];
    }
}

void solve(const Neighbours& job, double damping, double mirror) {
  const Factor factor(job.sites.count);
  if (!factor.factorise(job, damping, mirror)) {
    for (Index i = 0; i < job.wanted; ++i) job.dual[i] = job.diagonal[i] = __builtin_nan("");
    return;
  }
  const Buffer<double> white(factor.size * width), images(factor.size * height);
  whiten(job, factor, white.data());
  const Index skipped = job.sites.count - job.wanted;
  for (Index first = skipped / width * width; first < job.sites.count; first += width) {
    factor.invert_panel(first);
    const double* panel = factor.y(first);
    double* image = images.data() + first * height;  // -Yᵀ white: the terms' rows, then the data's
    subtract_product<vectors>(image, white.data(), panel, {first, factor.size});
    double squares[width] = {};
    for (Index k = first; k < factor.size; ++k)
      for (int j = 0; j < width; ++j) squares[j] += square(panel[k * width + j]);
    for (Index j = greatest(first, skipped); j < least(first + width, job.sites.count); ++j) {
      const double whole = squares[j - first];
      double left = whole;
      for (Index t = 0; t < job.term_count; ++t) left -= square(image[t * width + j - first]);
      job.diagonal[j - skipped] = left > 1e-12 * whole ? left : 1e-12 * whole;
      job.dual[j - skipped] = -image[job.term_count * width + j - first];
    }
  }
  if (job.precision) fill_precision(job, factor, images.data());
}

}  // namespace gravcore::GRAVCORE_ISA::leave_one_out

namespace gravcore::GRAVCORE_ISA {

void compute(const LeaveOneOut& job, Stop stop) {
  for_each_task(job.count, stop, [&](Index at, const Worker&) {
    leave_one_out::solve(job.each[at], job.damping, job.mirror);
  });
}

}  // namespace gravcore::GRAVCORE_ISA

GRAVCORE_PROVIDE(LeaveOneOut)
