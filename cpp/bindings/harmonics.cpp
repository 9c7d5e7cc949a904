#include "gravcore/harmonics.hpp"

#include <cstdlib>

#include "bindings/arrays.hpp"

namespace gravcore::python::harmonics {

void harmonic_orders(const Doubles& cosine, const Doubles& sine, Index lowest, Index highest,
                     int steps, int shift, int radial, const Triple& rings, const Doubles& weight,
                     Doubles out) {
  const Index size = cosine.shape(0);
  if (highest < 0 || highest >= size || std::abs(shift) > steps)
    throw py::value_error("the degrees or the shift are out of range");
  const Points at = as_points(rings);
  run_released(HarmonicOrders{cosine.data(size * size), sine.data(size * size), size, lowest,
                              highest, steps, shift, radial, at.east, at.north, at.up,
                              weight.data(at.count), at.count,
                              out.output(2 * (highest + 1) * at.count)});
}

void harmonic_points(const Doubles& factors, const Array<Index>& ring, const Doubles& cosine,
                     const Doubles& sine, Doubles out) {
  const Index orders = factors.shape(0), rings = factors.shape(2), count = ring.size();
  for (Index i = 0; i < count; ++i)
    if (ring.data()[i] < 0 || ring.data()[i] >= rings) throw py::value_error("no such ring");
  run_released(HarmonicPoints{factors.data(2 * orders * rings), orders, rings, ring.data(),
                              cosine.data(count), sine.data(count), count, out.output(count)});
}

const Bindings bindings([](py::module_& module) {
  module.def("harmonic_orders", &harmonic_orders);
  module.def("harmonic_points", &harmonic_points);
});

}  // namespace gravcore::python::harmonics
