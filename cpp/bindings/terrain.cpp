#include "gravcore/terrain.hpp"

#include "bindings/arrays.hpp"
#include "gravcore/terrain_grid.hpp"

namespace gravcore::python::terrain {

// Any view of a float32 or float64 grid serves, so that a large one is never copied.
Raster as_raster(const py::array& grid, Index rows, Index columns) {
  const bool single = py::isinstance<py::array_t<float>>(grid);
  if (!single && !py::isinstance<py::array_t<double>>(grid))
    throw py::type_error("expected a float32 or float64 grid");
  if (grid.ndim() != 2 || grid.shape(0) != rows || grid.shape(1) != columns)
    throw py::value_error("the grids differ in shape");
  const Index size = grid.itemsize();
  if (grid.strides(0) % size || grid.strides(1) % size)
    throw py::value_error("expected an aligned grid");
  return {grid.data(), single, grid.strides(0) / size, grid.strides(1) / size};
}

Surface as_surface(const py::array& heights, bool smooth, bool wraps = false) {
  const Index rows = heights.shape(0), columns = heights.shape(1);
  if (std::min(rows, columns) < 2 || std::max(rows, columns) >= 1 << 22)
    throw py::value_error("expected 2 to 2^22 cells along each axis");
  return {as_raster(heights, rows, columns), rows, columns, smooth, wraps};
}

void terrain_sum(const py::array& heights, bool smooth, bool wraps, const py::array& density,
                 double ceiling, std::pair<double, double> angles, double curvature,
                 const Doubles& sites, double tolerance, Doubles out, Doubles bound) {
  const Surface surface = as_surface(heights, smooth, wraps);
  const Index count = out.size();
  const double* rows = sites.data(count * Index(sizeof(Site) / sizeof(double)));
  run_released(TerrainJob{surface, as_raster(density, surface.rows, surface.columns), ceiling,
                          angles.first, angles.second, curvature,
                          reinterpret_cast<const Site*>(rows), count, tolerance, out.output(count),
                          bound.output(count)});
}

void surface_heights(const py::array& heights, bool smooth, bool wraps, const Doubles& column,
                     const Doubles& row, Doubles out) {
  const Index count = out.size();
  run_released(SurfaceJob{as_surface(heights, smooth, wraps), column.data(count), row.data(count),
                          count, out.output(count)});
}

// `out` is [top][a][row][column], so its shape gives the degree too.
Planes as_planes(py::array& out, Index tops, Index rows, Index columns) {
  const bool single = py::array_t<float, py::array::c_style>::check_(out);
  if (!single && !py::array_t<double, py::array::c_style>::check_(out))
    throw py::type_error("expected a contiguous float32 or float64 array");
  if (out.ndim() != 4 || out.shape(0) != tops || tops > most_terrain_tops || out.shape(1) < 1 ||
      out.shape(1) > highest_terrain_degree + 1 || out.shape(2) != rows || out.shape(3) != columns)
    throw py::value_error("the output has the wrong shape");
  return {out.mutable_data(), single};
}

void top_ranges(const py::array& heights, bool smooth, Doubles lowest, Doubles highest) {
  run_released(TopRangeJob{as_surface(heights, smooth), lowest.output(heights.size()),
                           highest.output(heights.size())});
}

void top_moments(const py::array& heights, bool smooth, const py::array& density, double ceiling,
                 double level, double softening, const Doubles& tops, double tolerance,
                 py::array out) {
  const Surface surface = as_surface(heights, smooth);
  const Planes planes = as_planes(out, tops.size(), surface.rows, surface.columns);
  run_released(TopMomentJob{surface, as_raster(density, surface.rows, surface.columns), ceiling,
                            level, softening, tops.data(), int(tops.size()), int(out.shape(1) - 1),
                            tolerance, planes});
}

void column_table(const Doubles& site, std::pair<double, double> angles, double curvature,
                  const Doubles& tops, double precision, double smallest, double blur,
                  py::array out) {
  const Index rows = out.shape(2), columns = out.shape(3);
  run_released(ColumnTableJob{
      *reinterpret_cast<const Site*>(site.data(sizeof(Site) / sizeof(double))), rows, columns,
      angles.first, angles.second, curvature, tops.data(), int(tops.size()), int(out.shape(1) - 1),
      precision, smallest, blur, as_planes(out, tops.size(), rows, columns)});
}

const Bindings bindings([](py::module_& module) {
  module.def("terrain_sum", &terrain_sum);
  module.def("surface_heights", &surface_heights);
  module.def("top_ranges", &top_ranges);
  module.def("top_moments", &top_moments);
  module.def("column_table", &column_table);
});

}  // namespace gravcore::python::terrain
