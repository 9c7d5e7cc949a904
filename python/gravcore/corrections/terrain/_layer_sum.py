"""Layers of terrain summed at their stations, within one tolerance for all."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gravcore.base._checks import FloatArray, IntArray
from gravcore.base._constants import SI_TO_MGAL, G
from gravcore.base._errors import warn
from gravcore.corrections._slab import CAP_RADIUS
from gravcore.corrections.terrain._level_sum import level_sum, sample_of
from gravcore.corrections.terrain._quadtree_sum import Relief, ReliefTerm, TerrainSites, tree_sum

_MGAL = G * SI_TO_MGAL
_MANY = 2000  # stations; the trial costs as much as some two hundred
_LOOSER = 100.0, 10.0
_MARGIN = 0.05  # of the tolerance, which leaves room for the stations outside the sample


def sum_layers(
    groups: Sequence[Sequence[ReliefTerm]],
    count: int,
    atol: float,
    client: Any = None,
    *,
    proven: bool,
) -> tuple[list[FloatArray], FloatArray]:
    """Each group's sum in mGal at `count` stations, and a bound of all their errors together.

    Unless the bound must be `proven`, level grids are summed by FFT and continents to a tolerance
    that a sample has tried. Neither adds to the bound.
    """
    sums, bound = [np.zeros(count) for _ in groups], np.zeros(count)
    terms = np.zeros(count)
    for group in groups:
        for layer in group:
            terms[layer.stations] += 1
    for total, group in zip(sums, groups, strict=True):
        for layer in group:
            stations, factor = layer.stations, layer.factor
            if not stations.size or not np.any(factor):
                continue
            tolerance = atol / (terms[stations].max() * np.abs(factor).max() * _MGAL)
            values, errors = _sum(layer, tolerance, client, proven)
            total[stations] += _MGAL * factor * values
            bound[stations] += _MGAL * np.abs(factor) * errors
    if (missed := bound > atol * (1 + 1e-6)).any():
        warn(
            f"An error under atol = {atol:g} mGal cannot be proved at {missed.sum()} of the "
            f"stations; it is under {bound.max():.2g} mGal there."
        )
    return sums, bound


def _sum(
    layer: ReliefTerm, tolerance: float, client: Any, proven: bool
) -> tuple[FloatArray, FloatArray]:
    relief, sites = layer.relief, layer.sites
    if proven:
        return tree_sum(relief, sites, tolerance, client)

    def on_tree(chosen: IntArray, finer: float) -> FloatArray:
        return tree_sum(relief, sites.only(chosen), finer, client)[0]

    values = level_sum(relief, sites, tolerance, on_tree)
    errors = np.zeros(values.size)
    if (rest := np.isnan(values)).any():
        sites = sites.only(rest)
        loose = _loosened(relief, sites, tolerance)
        values[rest], bounds = tree_sum(relief, sites, loose, client)
        errors[rest] = bounds if loose == tolerance else 0.0
    return values, errors


def _loosened(relief: Relief, sites: TerrainSites, tolerance: float) -> float:
    """A tolerance that holds the given one in truth, as a sample of many stations shows.

    Over a continent the errors of thousands of pieces cancel, but their bounds add up.
    """
    if sites.height.size < _MANY or not relief.curvature or sites.outer.min() < 2 * CAP_RADIUS:
        return tolerance
    row, column = (
        np.clip(at.astype(int), 0, size - 1)
        for at, size in zip((sites.row, sites.column), relief.heights.shape, strict=True)
    )
    ground = relief.heights[row, column]
    risks = -np.abs(sites.height - ground), np.abs(ground - sites.base), np.abs(sites.sine)
    some = sites.only(sample_of(sites.height.size, *risks))
    exact = tree_sum(relief, some, tolerance, None)[0]
    for factor in _LOOSER:
        rough = tree_sum(relief, some, factor * tolerance, None)[0]
        if np.abs(rough - exact).max() < _MARGIN * tolerance:
            return factor * tolerance
    return tolerance
