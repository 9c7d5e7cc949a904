#include "gravcore/cross_validation.hpp"

#include <vector>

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

// Sites, weights, data, terms, and how many are wanted.
using Part = std::tuple<Triple, Doubles, Doubles, Doubles, Index>;

void leave_one_out(const std::vector<Part>& parts,
                   const std::vector<std::optional<Doubles>>& covariances, double damping,
                   double mirror, Doubles dual, Doubles diagonal,
                   std::optional<Doubles> precision) {
  if (covariances.size() != parts.size() || (precision && parts.size() != 1))
    throw py::value_error("each part takes a covariance, and only a single one a precision");
  double *duals = dual.output(dual.size()), *diagonals = diagonal.output(dual.size());
  std::vector<Neighbours> each;
  Index done = 0;
  for (const auto& [axes, weights, data, terms, wanted] : parts) {
    const Points sites = as_points(axes);
    const Index count = sites.count, term_count = terms.shape(0);
    if (wanted < 0 || wanted > count || done + wanted > dual.size() || term_count > 3)
      throw py::value_error("too many results or terms");
    each.push_back({sites, data_or_null(covariances[each.size()], count * count),
                    weights.data(count), data.data(count), terms.data(term_count * count),
                    term_count, wanted, duals + done, diagonals + done,
                    precision ? precision->output(wanted * wanted) : nullptr});
    done += wanted;
  }
  run_released(LeaveOneOut{each.data(), static_cast<Index>(each.size()), damping, mirror});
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
