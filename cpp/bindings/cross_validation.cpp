#include "gravcore/cross_validation.hpp"

#include "bindings/arrays.hpp"

namespace gravcore::python::cross_validation {

void halos(const Doubles& east, const Doubles& north, const Array<Index>& starts,
           Array<Index> out) {
  const Index groups = out.shape(0), most = out.shape(1), *at = starts.data(groups + 1);
  for (Index group = 0; group < groups; ++group)
    if (at[group] < 0 || at[group] >= at[group + 1] || at[group + 1] > east.size())
      throw py::value_error("a group is empty or out of range");
  if (most < 1 || most > 4096) throw py::value_error("a halo takes 1 to 4096 sites");
  run_released(
      Halos{east.data(), north.data(east.size()), at, groups, most, out.output(groups * most)});
}

void leave_one_out(const Doubles& covariance, const Doubles& nugget, const Doubles& terms,
                   const Doubles& data, Doubles dual, Doubles diagonal,
                   std::optional<Doubles> precision) {
  const Index count = data.size(), term_count = terms.shape(0), wanted = dual.size();
  if (wanted > count || term_count > 3) throw py::value_error("too many results or terms");
  run_released(LeaveOneOut{covariance.data(count * count), nugget.data(count),
                           terms.data(term_count * count), data.data(), count, term_count, wanted,
                           dual.output(wanted), diagonal.output(wanted),
                           precision ? precision->output(wanted * wanted) : nullptr});
}

void jury(const Doubles& precision, const Doubles& dual, const Triple& sites, const Doubles& data,
          Doubles residuals, Doubles tolerances) {
  const Points points = as_points(sites);
  const Index count = points.count;
  if (count < 2) throw py::value_error("too few sites");
  run_released(Jury{precision.data(count * count), dual.data(count), points, data.data(count),
                    residuals.output(count), tolerances.output(count)});
}

const Bindings bindings([](py::module_& module) {
  module.def("halos", &halos);
  module.def("leave_one_out", &leave_one_out);
  module.def("jury", &jury);
});

}  // namespace gravcore::python::cross_validation
