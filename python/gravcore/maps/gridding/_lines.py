"""Readings that crowd along flight or walking lines, and their means over pieces of a line.

Pieces are the contents of cells, so they need no line numbers and no order of rows.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from gravcore.base._checks import FloatArray, IntArray
from gravcore.geo._sites import Sites, distinct
from gravcore.maps.gridding._direct_fit import LEAST_DAMPING, Model
from gravcore.maps.gridding._spacing import CROWDED, STRETCH, cells_of

_PROBES = 2000  # sites on which the layout is judged
_FEWEST_STRETCHES = 60
# Around a site on a line, its neighbours spread at most this far across as along. In a cluster
# of 5 to 32 the median is 0.55 to 0.8.
_NARROW, _NEIGHBOURS = 0.35, 32
_FEWEST_READINGS = 2000  # fewer are fitted in a moment as they are
_LEAST_SAVING = 2  # readings a run, on average
_LONGEST = 0.3  # of the lines' spacing
# Under this damping the sources magnify the runs' errors between the lines, so runs are halved.
_WEAK_DAMPING = 1e-5
_ALIASED = 0.003  # the power of the waves that runs are too long for, over a reading's noise


def stretches(sites: Sites, spacing: float) -> Sites:
    """Sites that crowd along lines, averaged over stretches almost as long as the lines' spacing.

    Its neighbours on a line predict a reading whatever the settings, and share its errors. Only
    the stretches tell how well the field between the lines is known. Other surveys come back as
    they are.
    """
    horizontal = sites.positions[:, :2]
    if np.median(_probe(horizontal, [2])[0]) >= CROWDED * spacing:
        return sites
    for length in STRETCH * spacing / np.array([1, 2, 4, 8]):
        if (cells := cells_of(horizontal, length)).max() >= _FEWEST_STRETCHES:
            return _means(sites, cells)
    return sites


def runs(sites: Sites, misfits: FloatArray, model: Model, spacing: float) -> Sites:
    """One site for each run along a line, which is short beside the waves that the sources make.

    A plain mean would flatten peaks. So a run keeps its middle reading's place and fitted value,
    and only the `misfits`, of the readings to sources nearby, are averaged. Other surveys come
    back as they are, and so do lines with too few readings to gain by it.
    """
    if len(sites) < _FEWEST_READINGS or not model.damping:  # no damping asks for an exact fit
        return sites
    if not (step := _step(sites.positions[:, :2], spacing)):
        return sites
    # From sources at a distance d, the power of a wave two runs long has fallen by exp(-π d / L).
    distances = sites.positions[:, 2] - model.layer.sources(sites.positions)[:, 2]
    noise = np.clip(model.damping / sites.weights, LEAST_DAMPING, 1)
    longest = _LONGEST * spacing / (2 if model.damping < _WEAK_DAMPING else 1)
    lengths = np.minimum(np.pi * distances / -np.log(_ALIASED * noise), longest)
    if (usual := float(np.median(lengths))) < _LEAST_SAVING * step:
        return sites
    halvings = np.maximum(np.round(np.log2(usual / lengths)), 0)[:, None]
    cubes = np.floor((sites.positions - sites.positions.min(axis=0)) * 2**halvings / usual)
    labels = distinct(np.hstack([cubes, halvings]))[1]
    if len(sites) < _LEAST_SAVING * labels.max():
        return sites
    means = _means(replace(sites, values=misfits), labels)
    away = ((sites.positions - means.positions[labels]) ** 2).sum(axis=1)
    # Of two that are equally near, rounding must not decide.
    order = np.lexsort((np.round(away / step**2, 3), labels))
    middles = order[np.flatnonzero(np.diff(labels[order], prepend=-1))]
    fitted = sites.values[middles] - misfits[middles]
    return Sites(sites.positions[middles], fitted + means.values, means.weights)


def _step(horizontal: FloatArray, spacing: float) -> float:
    """The usual distance between readings along their lines, or zero if they form none."""
    distances, near = _probe(horizontal, list(range(1, _NEIGHBOURS + 1)))
    if np.median(distances[:, 1]) >= CROWDED * spacing:
        return 0.0
    within = distances < 0.6 * spacing
    counts = within.sum(axis=1)
    offsets = horizontal[near] - horizontal[near[:, :1]]
    offsets -= (offsets * within[..., None]).sum(axis=1, keepdims=True) / counts[:, None, None]
    offsets *= within[..., None]
    across, along = np.linalg.eigvalsh(offsets.transpose(0, 2, 1) @ offsets).T
    if not (on_line := (counts > 3) & (across < _NARROW**2 * along)).mean() > 0.5:
        return 0.0
    return float(np.median(np.sqrt(12 * along / counts**3)[on_line]))


def _probe(horizontal: FloatArray, ranks: list[int]) -> tuple[FloatArray, IntArray]:
    """The distances and numbers of the neighbours of these `ranks`, around a sample of sites."""
    sample = horizontal[:: -(-len(horizontal) // _PROBES)]
    return KDTree(horizontal, balanced_tree=False, compact_nodes=False).query(sample, ranks)


def _means(sites: Sites, labels: IntArray) -> Sites:
    """Each weighs as much as its readings together."""
    means = sites.merged(labels)
    return Sites(means.positions, means.values, means.weights * np.bincount(labels))
