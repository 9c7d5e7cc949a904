#include "gravcore/tesseroid_rows.hpp"

#include "kernels/tesseroid_rule.hpp"

namespace gravcore::GRAVCORE_ISA {

void compute(const RowSamples& job, Stop stop) {
  const TesseroidRule rule(job.field, job.tolerance, job.radial);
  const Index count = job.sample_count;
  const Blocks batches{job.pair_count, divide_up(4096, count + 1)};
  for_each_task(batches.count(), stop, [&](Index batch, const Worker&) {
    for (Index p = batches[batch].begin; p < batches[batch].end; ++p) {
      const double* pair = job.pairs + 6 * p;
      const Turn<double> climb(pair[0]);
      const Parallel station{pair[1], climb.sine(), larger(1 - climb.versine(), 0)};
      const auto y = Span<Vec>::between(pair[2], pair[3], pair[0]);
      const auto z = Span<Vec>::between(pair[4], pair[5], pair[1]);
      for (Index s = 0; s < count; s += lanes) {
        const Vec west = Vec::load(job.west + s, count - s);
        const Vec east = Vec::load(job.east + s, count - s);
        const auto x = Span<Vec>::between(west, east, whole_turns(0.5 * (west + east)));
        (job.scale * rule.fields(station, {x, y, z})).store(job.out + p * count + s, count - s);
      }
    }
  });
}

template <class T>
void compute(const RowProducts<T>& job, Stop stop) {
  // A few outputs stay in cache while all inputs pass by.
  const Index inputs = job.transposed ? job.line_count : job.band_count, orders = job.orders;
  const Blocks batches{job.transposed ? job.band_count : job.line_count, job.transposed ? 16 : 4};
  const double* from = job.transposed ? job.lines : job.bands;
  double* to = job.transposed ? job.bands : job.lines;
  for_each_task(batches.count(), stop, [&](Index batch, const Worker&) {
    const Range outputs = batches[batch];
    for (Index in = 0; in < inputs; ++in)
      for (Index out = outputs.begin; out < outputs.end; ++out) {
        const Index pair = job.transposed ? in * job.band_count + out : out * job.band_count + in;
        const T* spectrum = job.spectra + job.starts[pair];
        const double* x = from + 2 * orders * in;
        double* y = to + 2 * orders * out;
        for (Index m = 0, count = job.counts[pair]; m < count; m += lanes) {
          const Vec factor = Vec::load(spectrum + m);
          (Vec::load(y + m) + factor * Vec::load(x + m)).store(y + m);
          (Vec::load(y + orders + m) + factor * Vec::load(x + orders + m)).store(y + orders + m);
        }
      }
  });
}

}  // namespace gravcore::GRAVCORE_ISA

GRAVCORE_PROVIDE(RowSamples)
GRAVCORE_PROVIDE(RowProducts<float>)
GRAVCORE_PROVIDE(RowProducts<double>)
