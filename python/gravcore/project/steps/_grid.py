"""From stations to a level grid by equivalent sources, which also reveal the blunders."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr

from gravcore.base._checks import BoolArray, FloatArray, IntArray
from gravcore.base._errors import InputError, listing, warn
from gravcore.geo._grids import lattice
from gravcore.geo._grids import make_grid as grid_of
from gravcore.geo._sphere import DEGREE, around_median
from gravcore.jobs._grid import FEWEST, SMOOTH, fit_sources, make_grid, place_nodes, try_depths
from gravcore.jobs._suspects import station_names
from gravcore.jobs._words import figures, length, span
from gravcore.jobs.settings._declare import setting
from gravcore.jobs.settings._grid import GridSettings
from gravcore.jobs.settings._kinds import Distance, OneOrMore
from gravcore.maps.gridding._leave_one_out import FEWEST_SITES
from gravcore.plot._filters import plot_depths
from gravcore.plot._maps import plot_stations
from gravcore.project import _products as p
from gravcore.project._step import Step, Task
from gravcore.project._view import View
from gravcore.project.steps._checks import mapped, sound
from gravcore.project.steps._projection import on_sphere

_NARROWEST = 0.02  # width over length


class GridSection(GridSettings):
    """Point sources under the stations are fitted to the anomaly, and give it on a level plane."""

    compare: Annotated[list[Distance], OneOrMore] = setting(
        [], "Depths to show side by side.", example=["1 km", "2 km"]
    )
    uncertainty: bool = setting(False, "Also map the standard error, as uncertainty.nc.")


def station_stride(task: Task[Any], grid: xr.DataArray) -> int:
    """Every how many nodes the grid holds something new, given the spacing of the stations."""
    return max(int(0.8 * (task.get(p.STATION_SPACING) or 0) / lattice(grid).steps_in_metres[0]), 1)


def _work(task: Task[GridSection]) -> None:
    signal = task[p.SIGNAL]
    own = _own_nodes(task) if p.FROM_GRID in task and on_sphere(task) else None
    if p.STATIONS in task:
        grid = _grid_stations(task) if own is None else own
    else:
        grid = task[p.GIVEN_GRID]
        if task.settings.changed():
            warn("The settings under [grid] are not used, since the input is a grid already.")
    task[p.ANOMALY] = grid.rename("anomaly").assign_attrs(long_name=signal.title)
    height = length(grid.attrs["upward"])
    level = "at a height of" if on_sphere(task) else "on a plane at"
    found = f"{span(grid, signal.units)} {level} {height}"
    if p.STATIONS in task and (task.settings.method == SMOOTH or own is not None):
        found = f"{span(grid, signal.units)} on a map that is taken to lie at {height}"
    if p.STATIONS in task and p.FROM_GRID not in task:
        found = f"{span(sound(task)[signal.column], signal.units)} at the stations, and {found}"
    task.finding(f"The {signal.label} is {found}.")
    task.results(shape=grid.shape, range=[grid.min().item(), grid.max().item()])


def on_own_nodes(
    stations: pd.DataFrame, name: str, used: BoolArray | slice = slice(None)
) -> xr.DataArray | None:
    """A column on the grid in degrees whose nodes the stations are, if there is one."""
    (east, column), (north, row) = (
        _axis_through(stations[axis].to_numpy(float)) for axis in ("easting", "northing")
    )
    given = _axis_through(stations.get("longitude", stations["easting"]).to_numpy(float))
    if given[0].size == east.size + 1:  # it repeats a meridian, which "easting" has folded away
        east, column = given
    if min(east.size, north.size) < 2:
        return None
    values = np.full((north.size, east.size), np.nan)
    values[row[used], column[used]] = stations[name].to_numpy()[used]
    return grid_of(values, east, north, geographic=True, crs=stations.attrs["crs"])


def _own_nodes(task: Task[GridSection]) -> xr.DataArray | None:
    """The grid in degrees that the stations came from, unless the settings ask for another."""
    stations, signal = task[p.STATIONS], task[p.SIGNAL]
    used = ~stations["suspect"].to_numpy(bool)
    if task.settings.changed() or not used.any():
        return None
    if (grid := on_own_nodes(stations, signal.column, used)) is None:
        return None
    heights = stations["elevation"][used]
    task[p.SUSPECTS] = station_names(stations)[~used].tolist()
    task[p.STATION_SPACING] = spacing = DEGREE * lattice(grid).steps[0]
    task.results(station_spacing=spacing, own_nodes=True)
    if np.ptp(heights) > 0:
        task.note(
            f"The map keeps the grid's own nodes, whose heights are {span(heights, 'm')}. "
            "grid.upward would bring it to one level."
        )
    return grid.assign_attrs(units=signal.units, upward=float(heights.mean()))


def _axis_through(places: FloatArray) -> tuple[FloatArray, IntArray]:
    """The even axis on which all places lie, and the node of each. It is empty if there is none."""
    lines = np.unique(places.round(8))
    if 1 < lines.size <= max(places.size // 2, 2):
        count = np.rint(np.diff(lines) / np.diff(lines).min()).sum()
        at = (places - lines[0]) * count / np.ptp(lines)
        if count < places.size and np.abs(at - np.rint(at)).max() < 0.05:
            return np.linspace(lines[0], lines[-1], int(count) + 1), np.rint(at).astype(np.intp)
    return np.empty(0), np.empty(0, np.intp)


def _grid_stations(task: Task[GridSection]) -> Any:
    stations = task[p.STATIONS]
    used = ~stations["suspect"].to_numpy(bool)
    if used.sum() < FEWEST:
        why = stations["suspect_reason"][~used].mode()
        raise InputError(
            f"A map needs at least {FEWEST} usable stations, but there are {used.sum()}. "
            + (f"The commonest reason to leave one out is: {why[0]}. " if len(why) else "")
            + "For their anomalies alone, use gravcore anomaly."
        )
    if used.sum() < FEWEST_SITES:
        warn(
            f"{used.sum()} stations are too few to tell blunders, and give only a sketch of a map."
        )
    if line := _is_a_line(stations[used], on_sphere(task)):
        warn(
            "The stations lie along one line, so the maps, the separation and the 3D model mean "
            "little. gravcore profile models a line."
        )
    if (given := task.settings).method == SMOOTH:
        task.refuse(f'The method "{SMOOTH}"', "uncertainty", "compare")
    else:
        task.refuse(f'Any method but "{SMOOTH}"', "tension")
    if p.FROM_GRID in task:
        task.choose("robust", False, "the nodes of a grid are no field readings")
    data = replace(mapped(task), trusted=task[p.TRUSTED])[used]
    sources, outliers = fitted = fit_sources(data, task)
    nodes = place_nodes(data, task, sources)
    if line and on_sphere(task):
        west, east, south, north = _square_around(stations[used], nodes["spacing"] / DEGREE)
        nodes["region"] = [west, min(east, west + 360), max(south, -90), min(north, 90)]
    elif line:
        nodes["region"] = _square_around(stations[used], nodes["spacing"])
    grid = make_grid(data, task, fitted, nodes)
    if given.method == SMOOTH:
        mean = float(data.coordinates[2][~outliers].mean().round())
        grid = grid.assign_attrs(upward=task.choose("upward", mean, "the stations' mean height"))
    if given.uncertainty:
        task[p.GRID_UNCERTAINTY] = make_grid(data, task, fitted, nodes, "uncertainty")
    if given.compare:
        alike = {"robust": False, "damping": given.damping}
        task[p.DEPTHS] = try_depths(data[~outliers], task, given.compare, **nodes, **alike)
    if not np.isfinite(grid.values).any():
        raise InputError("grid.max_distance leaves no node. Make it larger than grid.spacing.")
    misfit, blunders = np.full(used.size, np.nan), np.zeros(used.size, bool)
    misfit[used], blunders[used] = sources.residuals_, outliers
    _mark(task, misfit, blunders, bool(task.settings.robust) and not fitted.too_few)
    task[p.SCATTER], task[p.STATION_SPACING] = sources.rms_, sources.spacing_
    task.results(leave_one_out_rms=sources.rms_, station_spacing=sources.spacing_)
    return grid


def _is_a_line(stations: pd.DataFrame, in_degrees: bool) -> bool:
    east, north = stations[["easting", "northing"]].to_numpy(float).T
    places = around_median(east, north) if in_degrees else (east, north)
    across, along = np.linalg.eigvalsh(np.cov(places))
    return bool(across < _NARROWEST**2 * along)


def _square_around(stations: pd.DataFrame, spacing: float) -> list[float]:
    """Later steps take their scale from the map's width, which a line along an axis lacks."""
    places = stations[["easting", "northing"]].to_numpy(float)
    middle = spacing * np.round((places.min(axis=0) + places.max(axis=0)) / 2 / spacing)
    half = spacing * np.ceil(np.abs(places - middle).max() / spacing)
    return [float(centre + side) for centre in middle for side in (-half, half)]


def _mark(task: Task[GridSection], misfit: FloatArray, blunders: BoolArray, screened: bool) -> None:
    stations, units = task[p.STATIONS], task[p.SIGNAL].units
    reasons = stations["suspect_reason"].to_numpy(object, copy=True)
    reasons[blunders] = [
        f"{figures(abs(value))} {units} {'above' if value > 0 else 'below'} what the others predict"
        for value in misfit[blunders]
    ]
    suspect = reasons != ""
    stations = stations.drop(columns=["suspect", "suspect_reason"])
    task[p.STATIONS] = stations.assign(misfit=misfit, suspect=suspect, suspect_reason=reasons)
    task[p.SUSPECTS] = names = station_names(stations)[suspect].tolist()
    rms = f"{figures(np.sqrt(np.mean(misfit[~suspect] ** 2)), 2)} {units} RMS"
    if names:
        task.finding(
            f"Suspect, and left out of the fit: station{'s' * (len(names) > 1)} "
            f"{listing(names, 20)}. The other {(~suspect).sum():,} predict each other to {rms}."
        )
    elif screened:
        task.finding(f"No station is suspect. They predict each other to {rms}.")
    else:
        task.finding(f"The stations predict each other to {rms}. Blunders were not looked for.")


def _present(view: View[GridSection]) -> None:
    grid, signal = view[p.ANOMALY], view[p.SIGNAL]
    view.grid_file("anomaly.nc", grid)
    if own := view.record.results.get("own_nodes", False):
        view.text("The map holds the input's own nodes, and nothing is interpolated.")
    elif p.STATIONS in view and view.settings.method == SMOOTH:
        view.text("The map is the surface that bends least through the stations, at their heights.")
    elif p.STATIONS in view:
        view.text(
            "Damped point sources under the stations are fitted to the anomaly (Dampney, 1969). "
            "Their field at one height is the map, so the stations' differing heights no "
            "longer show in it. The map is blank far from any station."
        )
    taken = ", taken to lie" * (own or (p.STATIONS in view and view.settings.method == SMOOTH))
    caption = f"The {signal.label}{taken} at {length(grid.attrs['upward'])} above sea level."
    view.map("anomaly", caption, grid)
    if p.GRID_UNCERTAINTY in view:
        view.grid_file("uncertainty.nc", view[p.GRID_UNCERTAINTY])
        view.map("uncertainty", "The standard error of that map.", view[p.GRID_UNCERTAINTY])
    if p.DEPTHS in view:
        view.figure("depths", "Sources at other depths.", partial(plot_depths, view[p.DEPTHS]))
    if own:
        view.table_file("stations.csv", view[p.STATIONS])
    elif p.STATIONS in view:
        _present_suspects(view)


def _present_suspects(view: View[GridSection]) -> None:
    stations, signal, overlays = view[p.STATIONS], view[p.SIGNAL], view.overlays
    view.table_file("stations.csv", stations)
    view.section("Survey checks")
    view.text(
        "Each station is predicted from the others, and its difference from that prediction is "
        "the column misfit of stations.csv. "
        + f"From {FEWEST_SITES} places on, that reveals blunders, with groups of bad neighbours "
        "set aside together. "
        * view.record.settings["robust"]
        + "Suspects stay in that file, but take no part in maps or models."
    )
    named, title = (
        stations.assign(station=station_names(stations)),
        f"{signal.title} at the stations",
    )
    view.figure(
        "stations",
        f"The {signal.label} at each station.",
        partial(
            plot_stations, named, signal.column, title=title, units=signal.units, overlays=overlays
        ),
    )
    if (suspect := stations["suspect"]).any():
        columns = {
            "Station": station_names(stations),
            "Elevation (m)": stations["elevation"],
            f"Anomaly ({signal.units})": stations[signal.column],
            "Why it is suspect": stations["suspect_reason"],
        }
        view.table(pd.DataFrame(columns)[suspect], "The suspect stations.", digits=1)


GRID = Step("grid", "Anomaly map", GridSection, _work, _present, slow=True)
