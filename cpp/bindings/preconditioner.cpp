#include "gravcore/preconditioner.hpp"

#include "bindings/arrays.hpp"

namespace gravcore::python::preconditioner {

void sheet_covariance(const Doubles& first, const Doubles& second, const Doubles& weights,
                      const Doubles& harmonics, const Doubles& polynomials, bool lower,
                      Doubles out) {
  const Index rows = out.shape(0), columns = out.shape(1), sheets = weights.size();
  const Index orders = polynomials.shape(0), terms = polynomials.shape(1);
  if (orders < 1 || orders > SheetCovariance::most_orders || terms < 1)
    throw py::value_error("expected one to five polynomials");
  run_released(SheetCovariance{first.data((2 + sheets) * rows), second.data((2 + sheets) * columns),
                               rows, columns, sheets, weights.data(), orders, terms,
                               harmonics.data(2 * orders), polynomials.data(orders * terms), lower,
                               out.output(rows * columns)});
}

void inverse_factor_rows(const Doubles& matrix, Array<float> values, Doubles scale) {
  const Index size = matrix.shape(0), count = scale.size();
  if (count > size) throw py::value_error("more rows than the matrix has");
  run_released(InverseFactorRows{matrix.data(size * size), size, count, values.output(count * size),
                                 scale.output(count)});
}

void block_normal_product(const Array<std::int64_t>& starts, const Array<std::int32_t>& members,
                          const Doubles& scale, const Array<float>& values, const Doubles& x,
                          Doubles out) {
  const Index blocks = starts.shape(0) - 1, size = x.size();
  if (blocks < 0) throw py::value_error("expected the blocks' ends");
  const std::int64_t *first = starts.data(3 * blocks + 3), *last = first + 3 * blocks;
  bool sound = first[0] == 0 && first[1] == 0 && first[2] == 0;
  for (const std::int64_t* at = first; at < last; at += 3)
    sound &= at[3] >= at[0] && at[4] >= at[1] && at[5] - at[2] == (at[3] - at[0]) * (at[4] - at[1]);
  const std::int32_t* sites = members.data(last[0]);
  for (Index j = 0; j < last[0]; ++j) sound &= sites[j] >= 0 && sites[j] < size;
  if (!sound) throw py::value_error("the blocks do not fit their arrays");
  run_released(BlockNormalProduct{blocks, size, first, sites, scale.data(last[1]),
                                  values.data(last[2]), x.data(), out.output(size)});
}

const Bindings bindings([](py::module_& module) {
  module.def("sheet_covariance", &sheet_covariance);
  module.def("inverse_factor_rows", &inverse_factor_rows);
  module.def("block_normal_product", &block_normal_product);
});

}  // namespace gravcore::python::preconditioner
