#include "gravcore/boxes.hpp"

#include <algorithm>

#include "bindings/arrays.hpp"

namespace gravcore::python::boxes {

void box_slopes(const Triple& coordinates, const Doubles& bounds, const Doubles& centre,
                const Doubles& axes, double scale, Doubles out) {
  const Points stations = as_points(coordinates);
  BoxSlopes job{stations, as_prisms(bounds), {}, {}, scale, out.output(10 * stations.count)};
  std::copy_n(centre.data(3), 3, job.centre);
  for (int row = 0; row < 3; ++row) std::copy_n(axes.data(9) + 3 * row, 3, job.axes[row]);
  run_released(job);
}

const Bindings bindings([](py::module_& module) { module.def("box_slopes", &box_slopes); });

}  // namespace gravcore::python::boxes
