"""Stations to a grid by any method. Fitting the sources also reveals the blunders."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gravcore.base._checks import BoolArray, FloatArray, choice
from gravcore.base._errors import listing, warn
from gravcore.geo._sphere import DEGREE, size_in_metres
from gravcore.geo._stations import column, which
from gravcore.jobs._job import Job
from gravcore.jobs._projection import map_region
from gravcore.jobs._station_data import StationData
from gravcore.jobs._words import count, figures, length
from gravcore.jobs.settings._grid import GridSettings
from gravcore.maps.filters._resolution import station_attrs
from gravcore.maps.gridding._depths import DepthComparison, depths_of
from gravcore.maps.gridding._equivalent_sources import EquivalentSources, record_of
from gravcore.maps.gridding._leave_one_out import FEWEST_SITES
from gravcore.maps.gridding._minimum_curvature import minimum_curvature
from gravcore.maps.gridding._nodes import default_spacing, height_step, mask_distance
from gravcore.maps.gridding._spacing import Spacing
from gravcore.maps.gridding._spherical import (
    SphericalSources,
    round_spacing,
    spacing_on_sphere,
    spherical_curvature,
)
from gravcore.maps.gridding._tuning import DAMPNEY_RANGE

Gridding = Job[GridSettings]

FEWEST = 5  # stations
SMOOTH = "minimum-curvature"

_TRENDS = {"none": None, "level": 0, "plane": 1}
_IN_STEP = 0.9  # a correlation

# By the rules of the tuning. The gaps take the words of _EXTREMES, and who is predicted.
_TUNED = {
    "best": "of those tried, it best predicts {who}",
    "first": "it best predicts {who}, but is the {least} that was tried",
    "last": "it best predicts {who}, but is the {most} that was tried",
    "tie": "of those tried, the {safe} that predicts {who} about as well as the best",
    "usual": "it lies within {:g} to {:g} station spacings, and predicts {{who}} not clearly "
    "worse than the best".format(*DAMPNEY_RANGE),
    "quick": "it predicts {who} nearly as well as shallower sources, which take longer to fit",
    "level": "deeper sources predict {who} better, but shift the map off the stations' level",
    "only": "it keeps the plane of sources one station spacing under the lowest station",
}
_EXTREMES = {
    "depth": {"least": "shallowest", "most": "deepest", "safe": "shallowest"},
    "damping": {"least": "weakest", "most": "strongest", "safe": "strongest"},
}


class _Ground(NamedTuple):
    """The methods for stations on a map, or on the sphere."""

    sources: type[EquivalentSources]
    curvature: Callable[..., xr.DataArray]
    apart: Callable[[FloatArray], Spacing]
    spacing: Callable[[FloatArray, Spacing], float]
    metres: float  # in a unit of northing

    @staticmethod
    def under(data: StationData) -> "_Ground":
        if data.spherical:
            methods = SphericalSources, spherical_curvature, spacing_on_sphere, round_spacing
            return _Ground(*methods, DEGREE)
        return _Ground(EquivalentSources, minimum_curvature, Spacing.of, default_spacing, 1.0)


class Fitted(NamedTuple):
    sources: EquivalentSources
    blunders: BoolArray

    @property
    def too_few(self) -> bool:
        """Whether the stations lie at too few places for blunders to be looked for."""
        return len(self.sources.points_[0]) + int(self.blunders.sum()) < FEWEST_SITES


def fit_sources(data: StationData, job: Gridding, kind: Any = None) -> Fitted:
    """Sources under the stations, fitted without the blunders that nobody vouches for."""
    kind, weights = kind or _Ground.under(data).sources, station_weights(data, job)
    job.progress(f"fitting sources to {count(data.values.size, 'station')}")
    robust = job.choose("robust", True, "one blunder would pass for a body")
    options: dict[str, Any] = _source_options(job.settings)
    options |= {"depth": job.settings.depth, "robust": robust}
    sources = kind(**options).fit(data.coordinates, data.values, weights)
    blunders, fit = sources.outliers_ & ~np.asarray(data.trusted), record_of(sources)
    if (sources.outliers_ != blunders).any():
        options |= {"depth": sources.depth_, "damping": sources.damping_, "robust": False}
        kept = ~blunders * (1.0 if weights is None else weights)
        sources = kind(**options).fit(data.coordinates, data.values, kept)
    who = "each station from the others"
    if fit.detail:
        who = "each station of the evenly thinned survey from the others"
    elif fit.rules.get("on") == "stretches":
        who = "each stretch of close stations from the others"
    for name, value in ("depth", sources.depth_), ("damping", sources.damping_):
        if name not in job.settings:
            job.choose(name, value, _TUNED[fit.rules[name]].format(who=who, **_EXTREMES[name]))
    if sources.averaged_:
        job.note(
            "Readings crowd along lines, and were averaged over short runs: the map has "
            f"{count(len(sources.points_[0]), 'source')}. Each reading was judged on its own."
        )
    if detail := record_of(sources).detail:
        depths = listing([length(one.model.layer.depth) for one in detail.solution.layers])
        job.note(
            f"{count(len(detail.stations), 'station')} lie far closer together than the rest. "
            f"Further sources under them, {depths} deep, fit what the others leave."
        )
    return Fitted(sources, blunders)


def station_weights(data: StationData, job: Gridding) -> FloatArray | None:
    """1 / uncertainty², where every station states one and they differ."""
    name = next((name for name in ("bouguer_uncertainty", "uncertainty") if name in data.table), "")
    errors = column(data.table, name) if name else np.zeros(1)
    if not (errors > 0).all() or not np.ptp(errors):
        if job.settings.weighted:
            cause = "all are alike" if (errors > 0).all() else "not every station has one"
            warn(f"{job.spell('weighted')} is not used: it needs differing errors, but {cause}.")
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
    places, ground = np.column_stack(data.coordinates[:2]), _Ground.under(data)
    apart = record_of(sources).spacing if sources else ground.apart(places)
    usual = sources.grid_spacing_ if sources else ground.spacing(places, apart)
    mixed = apart.fine < apart.broad
    reason = f"the {'dense ' * mixed}stations are about {length(apart.fine)} apart, "
    if usual <= apart.fine / 2 * (1 + 1e-6):
        reason += "and nodes lie at most half as far"
    else:
        side = length(ground.metres * np.ptp(places, axis=0).max())
        reason += f"but nodes half as far apart would make too large a grid across {side}"
    spacing = job.choose("spacing", usual, reason)
    spacing = size_in_metres(spacing, *places.T) if data.spherical else spacing
    reason = f"about twice the {'sparse ' * mixed}stations' spacing of {length(apart.broad)}"
    if (reach := mask_distance(apart.broad, spacing)) > mask_distance(apart.broad):
        reason = f"the nodes' spacing, which is more than {reason}"
    farthest = job.choose("max_distance", reach, reason)
    return {
        "spacing": spacing,
        "region": region if data.spherical else map_region(region, data.crs, spacing),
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
        tension, ground = job.settings.tension, _Ground.under(data)
        grid = ground.curvature(kept.coordinates, kept.values, tension=tension, **nodes)
        if fitted:
            spacing, scatter = fitted.sources.spacing_, fitted.sources.rms_
            return grid.assign_attrs(station_attrs(spacing, scatter, kept.coordinates[2]))
        return grid.assign_attrs(station_spacing=ground.apart(np.c_[kept.coordinates[:2]]).broad)
    fit = record_of(fitted.sources)
    heights = fit.kept.positions[:, 2]
    reason = (
        f"the highest station in the fit, at {heights.max():.6g} m, rounded up to a multiple of "
        f"{height_step(heights, fit.spacing.fine):g} m"
    )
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
    kind = _Ground.under(data).sources
    comparison = depths_of(kind, data.coordinates, data.values, depths, weights, **options)
    for row in comparison.table.itertuples():
        job.note(
            f"Depth {length(row.depth)} ({row.spacings:.1f} spacings): leave-one-out RMS "
            f"{figures(row.rms)}, map from {figures(row.minimum)} to {figures(row.maximum)}."
        )
    return comparison


def describe_fit(fitted: Fitted, data: StationData, job: Gridding) -> None:
    sources = fitted.sources
    spacing = record_of(sources).spacing
    apart = " to ".join(dict.fromkeys(map(length, (spacing.fine, spacing.broad))))
    weighted = ", weighted by their uncertainty" * bool(job.settings.weighted)
    job.note(
        f"Fitted {data.name} at {count(data.values.size, 'station')}, {apart} "
        f"apart{weighted}: sources {length(sources.depth_)} deep, damping {sources.damping_:g}, "
        f"{sources.operator_} operator. Leave-one-out RMS {figures(sources.rms_)} "
        f"{data.units or ''}".strip()
        + "."
    )
    if job.settings.robust and fitted.too_few:
        job.note(f"Blunders were not looked for: that takes stations at {FEWEST_SITES} places.")
    if fitted.blunders.any():
        named = which(data.table, fitted.blunders)
        job.note(f"Left out as blunders: {named}. {job.spell('robust')} fits them too.")
