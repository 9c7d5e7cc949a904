"""`gravcore grid`: stations to a map."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import gravcore
from gravcore.cli.options._command import defaults
from gravcore.cli.options._flags import argument, output_flag, result_flag
from gravcore.cli.options._shared import value_flag
from gravcore.cli.output._job import Printing
from gravcore.cli.output._map_files import beside, check_figure, emit_figure, emit_result
from gravcore.cli.output._messages import say
from gravcore.cli.output._tables import check_outputs, emit_table
from gravcore.cli.output._together import say_when_written
from gravcore.jobs.settings._declare import Kind, setting
from gravcore.jobs.settings._grid import GridSettings, ProjectionSettings, SuspectSettings
from gravcore.jobs.settings._kinds import Length
from gravcore.jobs.settings._table import TableSettings
from gravcore.jobs.settings._typed import typed_region

if TYPE_CHECKING:
    import xarray as xr

Region = Annotated[list[float], Kind("W/E/S/N", typed=typed_region)]
Direction = Literal["easting", "northing", "upward"]


def grid(
    *,
    file: Path = argument("Stations with an anomaly, or a grid to remake."),
    output: str = output_flag(..., "The grid; its ending sets the format."),
    value: str | None = value_flag("What to grid. Default: the anomaly."),
    region: Region | None = setting(None, "In degrees, or in metres on the map."),
    plot: Path | None = setting(None, "Draw the map."),
    settings: GridSettings = defaults(method="sources"),
    depth: list[Length] | None = setting(
        None, "Of the sources. Of several, the best predictor is taken.", group="Gridding"
    ),
    compare: bool = setting(False, "Compare four depths across Dampney's range.", group="Gridding"),
    derivative: Direction | None = setting(None, "Grid the slope this way.", group="Gridding"),
    projection: ProjectionSettings,
    suspects: SuspectSettings,
    standard_error: Path | None = result_flag("Write the grid's standard error."),
    fit: Path | None = result_flag("Write each station's residual."),
    table_options: TableSettings,
) -> None:
    """Grid scattered stations. Settings that are left out are chosen from the data.

    $ gravcore grid anomalies.csv --spacing 100 -o anomaly.nc --plot anomaly.png
    """
    from gravcore.base._checks import choice
    from gravcore.io.grids._grids import grid_output_format
    from gravcore.jobs import _grid as gridding
    from gravcore.jobs._station_data import read_station_data
    from gravcore.jobs._suspects import counted
    from gravcore.maps.filters._input import DIRECTIONS

    job, words = Printing(settings), ("sources", "auto", "dampney", gridding.SMOOTH)
    cause = f'The method "{choice("--method", settings.method, words)}"'
    if smooth := settings.method == gridding.SMOOTH:
        own = {"depth": depth, "compare": compare, "derivative": derivative, "fit": fit}
        names = "upward", "damping", "trend", "weighted", "robust", "memory"
        job.refuse(cause, *names, **own, standard_error=standard_error)
    else:
        job.refuse(cause, "tension")
    quantity = choice("--derivative", derivative, DIRECTIONS) if derivative else "field"
    outputs = [output, standard_error, fit, check_figure(plot)]
    check_outputs(outputs, [file])
    for path in {output, str(standard_error or "-")} - {"-"}:
        grid_output_format(path, None)
    placing: dict[str, Any] = {"region": region, "heights": not smooth, "sphere": True}
    data = read_station_data(file, value, Printing(projection), table_options, **placing)
    suspects = suspects.but(keep=["all"]) if settings.robust is False else suspects
    data, comparison = counted(data, Printing(suspects), bounded=region is not None), None
    if compare or len(set(depth or ())) > 1:
        nodes = gridding.place_nodes(data, job, region=region)
        comparison = gridding.try_depths(data, job, depth, **nodes, quantity=quantity)
    job.settings = job.settings.but(
        depth=comparison.suggested if comparison else depth and depth[0]
    )
    fitted = None if smooth else gridding.fit_sources(data, job)
    nodes = gridding.place_nodes(data, job, fitted and fitted.sources, region)
    made = gridding.make_grid(data, job, fitted, nodes, quantity)
    if fitted:
        gridding.describe_fit(fitted, data, job)
    say(_describe(made, nodes))

    stack = comparison.grids if comparison else ()
    others = {beside(output, f"-{float(g['depth']):.10g}m"): g.drop_vars("depth") for g in stack}
    check_outputs([*outputs, *others], [file])
    emit_result(made, output)
    for path, other in others.items():
        emit_result(other, path)
        say_when_written(f"Wrote {path}")
    if standard_error:
        emit_result(
            gridding.make_grid(data, job, fitted, nodes, "uncertainty"), str(standard_error)
        )
    if fit and fitted:
        residuals = fitted.sources.residuals_
        emit_table(data.table.assign(fit_residual=residuals, outlier=fitted.blunders), fit)
    if comparison:
        emit_figure(lambda: gravcore.plot_depths(comparison), plot)
    else:
        emit_figure(lambda: gravcore.plot_filtered(made, stations=data.coordinates[:2]), plot)


def _describe(grid: "xr.DataArray", nodes: dict[str, Any]) -> str:
    from gravcore.jobs._words import length, span

    plane = f", at a height of {length(grid.attrs['upward'])}" if "upward" in grid.attrs else ""
    crs, reach = f", in {nodes['crs']}" if nodes["crs"] else "", nodes["max_distance"]
    blank = f" Nodes over {length(reach)} from a station are blank." if grid.isnull().any() else ""
    return (
        f"Grid of {grid.shape[1]} × {grid.shape[0]} nodes, {length(nodes['spacing'])} apart"
        f"{plane}{crs}: {span(grid.values, grid.attrs.get('units', ''))}.{blank}"
    )
