"""Readings that crowd along flight or walking lines, and their means over pieces of a line.

Pieces are the contents of cells, so they need no line numbers and no order of rows.
"""

import numpy as np
from scipy.spatial import KDTree

from gravcore.base._checks import FloatArray, IntArray
from gravcore.geo._sites import Sites
from gravcore.maps.gridding._direct_fit import Model
from gravcore.maps.gridding._spacing import CROWDED, STRETCH, cells_of

_PROBES = 2000  # sites on which the layout is judged
_FEWEST_STRETCHES = 60
# Around a site on a line, its neighbours spread at most this far across as along. In a cluster
# of 5 to 32 the median is 0.55 to 0.8.
_NARROW, _NEIGHBOURS = 0.35, 32
_FEWEST_READINGS = 2000  # fewer are fitted in a moment as they are
_LEAST_SAVING = 1.5  # readings a run, on average
_LONGEST = 0.4  # of the lines' spacing, and of the distance to the sources
# A run's mean differs from the field at its centre. That may add this share to the variance of the
# mean's noise.
_BIAS = 0.03
# For sources at a distance d, the variance of the field's second derivative along a line, over that
# of the field and times d⁴. From each layout's spectrum; that of draped sources is an upper bound.
_CURVATURE = {"mirror": 9.0, "plane": 2.8, "draped": 0.5, "dipoles": 20.0}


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


def runs(sites: Sites, model: Model, spacing: float) -> Sites:
    """Means of runs along lines, so short that the sources' field is straight within their noise.

    Other surveys come back as they are, and so do lines too precise or shallow to gain by it.
    """
    if len(sites) < _FEWEST_READINGS or not (step := _step(sites.positions[:, :2], spacing)):
        return sites
    layer = model.layer
    distances = sites.positions[:, 2] - layer.sources(sites.positions)[:, 2]
    # With s² the variance of a run's positions, its bias is s² / 2 times the second derivative.
    curvature = _CURVATURE["dipoles" if layer.dipole else layer.layout] / 4 / distances**4
    allowed = _BIAS * model.damping / curvature  # for s⁴ times the run's weight
    # A straight run of length L has s² = L² / 12.
    length = float(np.median(144 * step * allowed / sites.weights)) ** 0.2
    length = min(length, _LONGEST * min(spacing, float(np.median(distances))))
    if length < _LEAST_SAVING * step:
        return sites
    labels = cells_of(sites.positions[:, :2], length)
    # Runs come apart where they are heavy, near the sources, or mix lines at differing heights.
    while (wide := np.flatnonzero(_excess(sites, labels, allowed)[labels] > 2)).size:
        length /= 2
        labels[wide] = labels.max() + 1 + cells_of(sites.positions[wide], length)
        labels = np.unique(labels, return_inverse=True)[1]
    return _means(sites, labels) if len(sites) >= _LEAST_SAVING * labels.max() else sites


def _excess(sites: Sites, labels: IntArray, allowed: FloatArray) -> FloatArray:
    """For each run, the variance of its bias over what is allowed."""
    means = _means(sites, labels)
    squares = ((sites.positions - means.positions[labels]) ** 2).sum(axis=1)
    spread = np.bincount(labels, sites.weights * squares) / means.weights
    spread[np.bincount(labels) == 1] = 0
    return spread**2 * np.bincount(labels, sites.weights / allowed)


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
