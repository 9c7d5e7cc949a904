#include "gravcore/tesseroids.hpp"

#include "bindings/arrays.hpp"

namespace gravcore::python::tesseroids {

// The middle and half of the radii, then the terms.
RadialDensity as_radial(const Doubles& values) {
  if (values.size() < 3 || values.size() > 7) throw py::value_error("expected 1 to 5 terms");
  RadialDensity radial;
  radial.degree = int(values.size()) - 3;
  radial.middle = values.data()[0], radial.half = values.data()[1];
  for (int n = 0; n <= radial.degree; ++n) radial.terms[n] = values.data()[2 + n];
  return radial;
}

void sum(const Triple& stations, const Doubles& bounds, const Doubles& density,
         const Doubles& radial, Field field, double tolerance, double scale, Doubles out) {
  const Points points = as_points(stations);
  const Prisms blocks = as_prisms(bounds);
  run_released(TesseroidSum{points, blocks, density.data(blocks.count), field, tolerance, scale,
                            out.output(points.count), as_radial(radial)});
}

template <class T>
void matrix(const Triple& stations, const Doubles& bounds, Field field, double tolerance,
            double scale, Array<T> out) {
  const Points points = as_points(stations);
  const Prisms blocks = as_prisms(bounds);
  run_released(TesseroidMatrix<T>{points, blocks, field, tolerance, scale,
                                  out.output(points.count * blocks.count)});
}

const Bindings bindings([](py::module_& module) {
  module.def("tesseroid_sum", &sum);
  module.def("tesseroid_matrix", &matrix<double>);
  module.def("tesseroid_matrix", &matrix<float>);
});

}  // namespace gravcore::python::tesseroids
