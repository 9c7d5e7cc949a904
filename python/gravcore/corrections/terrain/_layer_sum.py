"""Layers of terrain summed at their stations, within one tolerance for all."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gravcore.base._checks import FloatArray, IntArray
from gravcore.base._constants import SI_TO_MGAL, G
from gravcore.base._errors import warn
from gravcore.corrections.terrain._level_sum import level_sum
from gravcore.corrections.terrain._quadtree_sum import ReliefTerm, tree_sum

_MGAL = G * SI_TO_MGAL


def sum_layers(
    groups: Sequence[Sequence[ReliefTerm]],
    count: int,
    atol: float,
    client: Any = None,
    *,
    proven: bool,
) -> tuple[list[FloatArray], FloatArray]:
    """Each group's sum in mGal at `count` stations, and a bound of all their errors together.

    Unless the bound must be `proven`, level grids are summed by FFT, which adds nothing to it.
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
        values[rest], errors[rest] = tree_sum(relief, sites.only(rest), tolerance, client)
    return values, errors
