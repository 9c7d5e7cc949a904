#include "gravcore/tesseroids.hpp"

#include "bindings/arrays.hpp"
#include "gravcore/tesseroid_rows.hpp"
#include "gravcore/tesseroid_tree.hpp"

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
void matrix(const Triple& stations, const Doubles& bounds, const Doubles& radial, Field field,
            double tolerance, double scale, Array<T> out) {
  const Points points = as_points(stations);
  const Prisms blocks = as_prisms(bounds);
  run_released(TesseroidMatrix<T>{points, blocks, field, tolerance, scale,
                                  out.output(points.count * blocks.count), as_radial(radial)});
}

void row_samples(const Doubles& pairs, const Doubles& west, const Doubles& east,
                 const Doubles& radial, Field field, double tolerance, double scale, Doubles out) {
  const Prisms rows = as_prisms(pairs);
  run_released(RowSamples{rows.bounds, rows.count, west.data(), east.data(west.size()), west.size(),
                          field, tolerance, scale, as_radial(radial),
                          out.output(rows.count * west.size())});
}

template <class T>
void row_products(const Array<T>& spectra, const Array<Index>& starts,
                  const Array<std::int32_t>& counts, bool transposed, Doubles lines,
                  Doubles bands) {
  const Index rows = lines.shape(0), columns = bands.shape(0), orders = lines.shape(2);
  const Index *start = starts.data(rows * columns), size = spectra.size();
  const std::int32_t* count = counts.data(rows * columns);
  bool outside = false;
  for (Index p = 0; p < rows * columns; ++p)
    outside |= (start[p] < 0) | (count[p] & 7) | (count[p] > orders) | (start[p] > size - count[p]);
  if (outside) throw py::value_error("a spectrum lies outside its array");
  run_released(RowProducts<T>{spectra.data(), start, count, rows, columns, orders, transposed,
                              lines.output(2 * orders * rows), bands.output(2 * orders * columns)});
}

// Stations, bounds, nodes, lists, sizes, the radial density, field, tolerance and scale. The nodes
// and lists are trusted to be what `grow` made of the rest.
using Tree = std::tuple<Triple, Doubles, Array<Index>, Array<std::int32_t>, Array<Index>, Doubles,
                        Field, double, double>;
constexpr Index node_words = sizeof(TreeNode) / sizeof(Index);

TesseroidTree as_tree(const Tree& arrays) {
  const auto& [stations, bounds, nodes, lists, counts, radial, field, tolerance, scale] = arrays;
  const Index* n = counts.data(5);
  const TreeSizes sizes{n[0], n[1], n[2], n[3], n[4]};
  const Prisms blocks = as_prisms(bounds);
  return {as_points(stations),
          const_cast<double*>(blocks.bounds),
          blocks.count,
          reinterpret_cast<TreeNode*>(const_cast<Index*>(nodes.data(node_words * sizes.nodes))),
          const_cast<std::int32_t*>(lists.data(sizes.listed)),
          sizes,
          field,
          tolerance,
          scale,
          as_radial(radial)};
}

std::array<Index, 5> grow(const Tree& arrays, Index leaf_size, Array<Index> order) {
  const TesseroidTree tree = as_tree(arrays);
  if (tree.stations.count >> 31) throw py::value_error("too many stations");
  TreeSizes n{};
  run_released(TreeGrowth{tree, leaf_size, order.output(tree.count), &n});
  return {n.nodes, n.listed, n.points, n.entries, n.far_work};
}

template <class T>
void near_field(const Tree& arrays, Array<T> out) {
  const TesseroidTree tree = as_tree(arrays);
  run_released(TreeNearField<T>{tree, out.output(tree.sizes.entries)});
}

template <class T>
void tree_product(const Tree& arrays, const std::optional<Array<T>>& near, TreePass pass,
                  const Doubles& in, Doubles out) {
  const TesseroidTree tree = as_tree(arrays);
  const bool forward = pass == TreePass::forward;
  run_released(TreeProduct<T>{tree, data_or_null(near, tree.sizes.entries), pass,
                              in.data(forward ? tree.count : tree.stations.count),
                              out.output(forward ? tree.stations.count : tree.count)});
}

const Bindings bindings([](py::module_& module) {
  module.def("tesseroid_sum", &sum);
  module.def("tesseroid_matrix", &matrix<double>);
  module.def("tesseroid_matrix", &matrix<float>);
  module.def("tesseroid_row_samples", &row_samples);
  module.def("tesseroid_row_products", &row_products<double>);
  module.def("tesseroid_row_products", &row_products<float>);
  py::enum_<TreePass>(module, "TreePass")
      .value("forward", TreePass::forward)
      .value("transposed", TreePass::transposed)
      .value("squares", TreePass::squares);
  module.attr("TREE_NODE_WORDS") = node_words;
  module.def("tesseroid_tree", &grow);
  module.def("tesseroid_near_field", &near_field<double>);
  module.def("tesseroid_near_field", &near_field<float>);
  module.def("tesseroid_tree_product", &tree_product<double>);
  module.def("tesseroid_tree_product", &tree_product<float>);
});

}  // namespace gravcore::python::tesseroids
