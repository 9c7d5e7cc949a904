"""`gravcore interface`: an anomaly's grid to the depth of a basin's floor or the Moho."""

from pathlib import Path

import gravcore
from gravcore.cli.options._command import defaults
from gravcore.cli.options._flags import argument, output_flag, result_flag
from gravcore.cli.options._shared import VALUE
from gravcore.cli.output._job import Printing
from gravcore.cli.output._map_files import check_figure, emit_figure, emit_result
from gravcore.cli.output._progress import Ticker
from gravcore.cli.output._tables import check_outputs
from gravcore.jobs.settings._interface import InterfaceSettings


def interface(
    *,
    file: Path = argument("A grid of the anomaly, at one height."),
    output: str = output_flag(..., "The grid of depths."),
    settings: InterfaceSettings = defaults(smoothness=4.0),
    value: str | None = VALUE,
    residual: Path | None = result_flag("Write the data less the prediction."),
    plot: Path | None = result_flag("Draw the depths."),
) -> None:
    """Invert a grid for the depth of one interface below it.

    $ gravcore interface residual.nc --contrast 400 --reference-depth 1km --uncertainty 0.3 -o d.nc
    """
    from gravcore.io.grids._grids import grid_output_format
    from gravcore.jobs._interface import find_interface

    check_outputs([output, residual, check_figure(plot)], [file, *settings.files()])
    for path in {output, str(residual or "-")} - {"-"}:
        grid_output_format(path, None)
    grid = gravcore.read_grid(file, variable=value)
    grid.encoding["source"] = str(file)
    with Ticker() as ticker:
        result = find_interface(grid, Printing(settings), ticker)
    emit_result(result.depth, output)
    if residual:
        emit_result(result.residual, str(residual))
    emit_figure(lambda: gravcore.plot_map(result.depth, title="Depth of the interface"), plot)
