"""The standard deviation of a predicted field, with the sources taken as random."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack
from scipy.spatial import KDTree

from gravcore.base._checks import FloatArray, IntArray
from gravcore.compute._threads import in_turn
from gravcore.geo._polynomial import Polynomial
from gravcore.geo._sites import Sites, neighbourhoods
from gravcore.maps.gridding._direct_fit import Model, System

_POINTS_AT_ONCE = 1024
_SHARES, _RING = (16, 128, 1024), 100
_SAMPLED = 32  # neighbourhoods that set the scale
_RIM, _FEWEST_ON_RIM = 0.4, 20  # a share of the sites, and a number
_SPANNED = 0.02  # the least singular value of a regional's terms, over the largest


def standard_error(sites: Sites, model: Model, points: FloatArray, whole: bool) -> FloatArray:
    """At `points`, from the `whole` survey's matrix, or else from the nearest neighbourhood's."""
    if whole:
        system = System(sites, model)
        return np.sqrt(_variance(system, sites, model, points) * _scales(system).mean())
    groups, owner = neighbourhoods(sites.positions), np.empty(len(sites), np.intp)
    widened = _with_surroundings(sites)
    for number, group in enumerate(groups):
        owner[group.core_members] = number
    nearest = owner[KDTree(sites.positions[:, :2]).query(points[:, :2])[1]]
    order = np.argsort(nearest, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(nearest[order])) + 1) if order.size else []

    def local(part: IntArray) -> FloatArray:
        near = widened(groups[nearest[part[0]]].members)
        system = System(near, model)
        return _variance(system, near, model, points[part]) / system.variance

    def scales(number: int) -> FloatArray:
        system = System(sites[groups[number].members], model)
        return _scales(system)[: groups[number].core] * system.variance

    variance = np.empty(len(points))
    for part, values in zip(parts, in_turn(local, parts), strict=True):
        variance[part] = values
    sample = range(0, len(groups), -(-len(groups) // _SAMPLED))
    return np.sqrt(variance * np.concatenate(list(in_turn(scales, sample))).mean())


def quadratic_through(sites: Sites) -> Callable[[FloatArray], FloatArray]:
    """The regional field, less a level, as a function of points.

    It is fitted to the survey's rim, since a body in the middle would pass for a curve.
    """
    places = sites.positions[:, :2]
    centre, spans = places.mean(axis=0), places.std(axis=0)
    size = spans.max()
    away = (np.abs(places - centre) / np.maximum(spans, _SPANNED * size)).max(axis=1)
    sites = sites[np.argsort(-away)[: max(int(_RIM * away.size), _FEWEST_ON_RIM)]]
    quadratic = Polynomial(2, tuple(centre), size)
    values = sites.values - sites.values.mean()
    coefficients = np.linalg.lstsq(
        quadratic.terms(*sites.positions[:, :2].T), values, rcond=_SPANNED
    )[0]
    return lambda points: quadratic.terms(*points[:, :2].T) @ coefficients


def _with_surroundings(sites: Sites) -> Callable[[IntArray], Sites]:
    """A function that adds ever sparser rings of sites to a neighbourhood, each weighted for many.

    Without them the long waves would seem unknown, and those matter above the ground.
    """
    order = np.random.default_rng(0).permutation(len(sites))
    shares = [share for share in _SHARES if len(sites) > 4 * share]
    trees = [KDTree(sites.positions[order[: len(sites) // share], :2]) for share in shares]

    def widened(members: IntArray) -> Sites:
        centre = sites.positions[members, :2].mean(axis=0)
        factors, inner = np.ones(members.size), members.size
        for share, tree in zip(shares, trees, strict=True):
            ring = order[tree.query(centre, min(_RING, tree.n))[1][inner // share :]]
            ring = ring[~np.isin(ring, members)]
            members, factors = np.r_[members, ring], np.r_[factors, np.full(ring.size, share)]
            inner = _RING * share
        near = sites[members]
        return Sites(near.positions, near.values, near.weights * factors)

    return widened


def _variance(system: System, sites: Sites, model: Model, points: FloatArray) -> FloatArray:
    """For sources of unit variance."""
    layer = model.layer
    design = None if layer.layout == "mirror" else layer.matrix(sites.positions, sites.positions)
    variance = np.empty(len(points))
    for start in range(0, len(points), _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        unit = layer.matrix(points[part], sites.positions)
        prior = layer.mirror_variance(points[part]) if design is None else (unit**2).sum(axis=1)
        white = system.whiten(unit.T if design is None else design @ unit.T)
        trend = np.linalg.solve(system.triangle.T, system.trend.terms(points[part]).T)
        unknown_trend = ((trend - system.basis.T @ white) ** 2).sum(axis=0)
        variance[part] = prior - (white**2).sum(axis=0) + unknown_trend
    return np.maximum(variance, 0)


def _scales(system: System) -> FloatArray:
    """Each site's squared leave-one-out residual over its predicted size. Spends the factor."""
    dual, trend = system.dual, system.whiten(system.basis, "T")
    inverse = lapack.dpotri(system.factor, lower=1, overwrite_c=1)[0]
    diagonal = inverse.diagonal() - (trend**2).sum(axis=1)
    return dual**2 / np.maximum(diagonal, 1e-12 * inverse.diagonal())
