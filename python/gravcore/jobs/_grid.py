"""Stations to a grid by any method. Fitting the sources also reveals the blunders."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gravcore.base._checks import BoolArray, FloatArray, choice
from gravcore.base._errors import warn
from gravcore.geo._stations import column, which
from gravcore.jobs._job import Job
from gravcore.jobs._projection import map_region
from gravcore.jobs._station_data import StationData
from gravcore.jobs._words import count, figures, length
from gravcore.jobs.settings._grid import GridSettings
from gravcore.maps.filters._resolution import station_attrs
from gravcore.maps.gridding._depths import DepthComparison, compare_depths
from gravcore.maps.gridding._equivalent_sources import EquivalentSources
from gravcore.maps.gridding._minimum_curvature import minimum_curvature
from gravcore.maps.gridding._nodes import default_spacing, mask_distance
from gravcore.maps.gridding._spacing import station_spacing

Gridding = Job[GridSettings]

FEWEST = 5  # stations
SMOOTH = "minimum-curvature"

_TRENDS = {"none": None, "level": 0, "plane": 1}
_IN_STEP = 0.9  # a correlation


class Fitted(NamedTuple):
    sources: EquivalentSources
    blunders: BoolArray


def fit_sources(data: StationData, job: Gridding, kind: Any = EquivalentSources) -> Fitted:
    """Sources under the stations, fitted without the blunders that nobody vouches for."""
    weights = station_weights(data, job)
    job.progress(f"fitting sources to {count(data.values.size, 'station')}")
    robust = job.choose("robust", True, "one blunder would pass for a body")
    options: dict[str, Any] = _source_options(job.settings)
    options |= {"depth": job.settings.depth, "robust": robust}
    sources = kind(**options).fit(data.coordinates, data.values, weights)
    blunders = sources.outliers_ & ~np.asarray(data.trusted)
    if (sources.outliers_ != blunders).any():
        options |= {"depth": sources.depth_, "damping": sources.damping_, "robust": False}
        kept = ~blunders * (1.0 if weights is None else weights)
        sources = kind(**options).fit(data.coordinates, data.values, kept)
    for name, value in ("depth", sources.depth_), ("damping", sources.damping_):
        job.choose(name, value, "it best predicts each station from the others")
    return Fitted(sources, blunders)


def station_weights(data: StationData, job: Gridding) -> FloatArray | None:
    """1 / uncertainty², where every station states one and they differ."""
    name = next((name for name in ("bouguer_uncertainty", "uncertainty") if name in data.table), "")
    errors = column(data.table, name) if name else np.zeros(1)
    if not (errors > 0).all() or not np.ptp(errors):
        if job.settings.weighted:
            warn(f"{job.spell('weighted')} is not used: the stations state no differing errors.")
            job.settings = job.settings.but(weighted=False)
        return None
    # No station is so good that the field between stations does not matter: a base's is near zero.
    errors, sizes = np.maximum(errors, np.median(errors) / 3), np.abs(data.values)
    verdict = True, "each station states its uncertainty"
    if np.ptp(errors) and np.ptp(sizes) and np.corrcoef(errors, sizes)[0, 1] > _IN_STEP:
        verdict = False, "the uncertainty grows with the anomaly, so weights would flatten peaks"
    return errors**-2.0 if job.choose("weighted", *verdict) else None


def _source_options(settings: GridSettings) -> dict[str, Any]:
    method = "dampney" if settings.method == "dampney" else "auto"
    trend = _TRENDS[choice("trend", settings.trend, _TRENDS)]
    return settings.only("damping", "memory") | {"method": method, "trend": trend}


def place_nodes(
    data: StationData,
    job: Gridding,
    sources: EquivalentSources | None = None,
    region: Sequence[float] | None = None,
) -> dict[str, Any]:
    """The keywords that place and label a grid's nodes."""
    places = np.column_stack(data.coordinates[:2])
    apart = sources.spacing_ if sources else station_spacing(places)
    reason = f"the stations are about {length(apart)} apart, and nodes lie at most half as far"
    usual = sources.grid_spacing_ if sources else default_spacing(places, apart)
    spacing = job.choose("spacing", usual, reason)
    reach = max((mask_distance(apart, usual), "twice the stations' spacing"), (spacing, "one node"))
    farthest = job.choose("max_distance", *reach)
    return {
        "spacing": spacing,
        "region": map_region(region, data.crs, spacing),
        "max_distance": farthest if np.isfinite(farthest) else None,
        "name": data.name,
        "units": data.units,
        "crs": data.crs,
    }


def make_grid(
    data: StationData,
    job: Gridding,
    fitted: Fitted | None,
    nodes: dict[str, Any],
    quantity: str = "field",
) -> xr.DataArray:
    """The field of the sources, or the surface that bends least through all but the blunders."""
    if fitted is None or job.settings.method == SMOOTH:
        kept = data[~fitted.blunders] if fitted else data
        tension = job.settings.tension
        grid = minimum_curvature(kept.coordinates, kept.values, tension=tension, **nodes)
        if fitted:
            spacing, scatter = fitted.sources.spacing_, fitted.sources.rms_
            return grid.assign_attrs(station_attrs(spacing, scatter, kept.coordinates[2]))
        return grid.assign_attrs(station_spacing=station_spacing(np.c_[kept.coordinates[:2]]))
    reason = "the lowest round height above all stations"
    upward = job.choose("upward", fitted.sources.grid_upward_, reason)
    grid = fitted.sources.grid(**nodes, upward=upward, quantity=quantity)
    return grid.rename(quantity) if quantity == "uncertainty" else grid


def try_depths(
    data: StationData, job: Gridding, depths: Sequence[float] | None, **options: Any
) -> DepthComparison:
    """A grid for each depth of the sources, and a sentence on how it fares."""
    options = _source_options(job.settings) | job.settings.only("upward", "robust") | options
    if np.any(data.trusted) and options.get("robust", True):  # its own search knows no trust
        data, options["robust"] = data[~fit_sources(data, Job(job.settings)).blunders], False
    weights = station_weights(data, job)
    comparison = compare_depths(data.coordinates, data.values, depths, weights=weights, **options)
    for row in comparison.table.itertuples():
        job.note(
            f"Depth {length(row.depth)} ({row.spacings:.1f} spacings): leave-one-out RMS "
            f"{figures(row.rms)}, map from {figures(row.minimum)} to {figures(row.maximum)}."
        )
    return comparison


def describe_fit(fitted: Fitted, data: StationData, job: Gridding) -> None:
    sources = fitted.sources
    weighted = ", weighted by their uncertainty" * bool(job.settings.weighted)
    job.note(
        f"Fitted {data.name} at {count(data.values.size, 'station')}, {length(sources.spacing_)} "
        f"apart{weighted}: sources {length(sources.depth_)} deep, damping {sources.damping_:g}, "
        f"{sources.operator_} operator. Leave-one-out RMS {figures(sources.rms_)} "
        f"{data.units or ''}".strip()
        + "."
    )
    if fitted.blunders.any():
        named = which(data.table, fitted.blunders)
        job.note(f"Left out as blunders: {named}. {job.spell('robust')} fits them too.")
