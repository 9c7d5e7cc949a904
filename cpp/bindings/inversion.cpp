#include "gravcore/inversion.hpp"

#include <array>

#include "bindings/arrays.hpp"
#include "gravcore/round_smoothing.hpp"

namespace gravcore::python::inversion {

template <class T>
void sheet_matrix(const Triple& coordinates, const Doubles& bounds, double scale, Array<T> out) {
  const Points stations = as_points(coordinates);
  const Prisms prisms = as_prisms(bounds);
  run_released(SheetMatrix<T>{stations, prisms, scale, out.output(stations.count * prisms.count)});
}

void bounded_smoothing(const Doubles& source, const Doubles& lower, const Doubles& upper,
                       std::array<double, 3> links, double relaxation, int sweeps, Doubles u) {
  const Index nz = u.shape(0), ny = u.shape(1), nx = u.shape(2), size = nz * ny * nx;
  if (size == 0) return;
  run_released(BoundedSmoothing{nz, ny, nx, links[0], links[1], links[2], source.data(size),
                                lower.data(size), upper.data(size), relaxation, sweeps,
                                u.output(size)});
}

void round_smoothing(const Doubles& source, const Doubles& lower, const Doubles& upper, bool ring,
                     double link_z, const Doubles& own, const Doubles& north, const Doubles& east,
                     double relaxation, double stiff, int sweeps, Doubles u) {
  const Index nz = u.shape(0), ny = u.shape(1), nx = u.shape(2), size = nz * ny * nx;
  if (size == 0) return;
  run_released(RoundSmoothing{nz, ny, nx, ring, link_z, own.data(ny), north.data(ny - 1),
                              east.data(ny), source.data(size), lower.data(size), upper.data(size),
                              relaxation, stiff, sweeps, u.output(size)});
}

const Bindings bindings([](py::module_& module) {
  module.def("sheet_matrix", &sheet_matrix<double>);
  module.def("sheet_matrix", &sheet_matrix<float>);
  module.def("bounded_smoothing", &bounded_smoothing);
  module.def("round_smoothing", &round_smoothing);
});

}  // namespace gravcore::python::inversion
