"""How far a density estimate may lie from the truth, where geology is alike at near stations."""

import numpy as np
from scipy.spatial.distance import cdist

from gravcore.base._checks import BoolArray, FloatArray
from gravcore.compute._threads import serial_blas
from gravcore.geo._sites import compact_groups, evenly

# A survey larger than `_WHOLE` stations is judged on patches.
_WHOLE, _PATCH, _PATCHES = 400, 200, 16
_RANGES = np.geomspace(0.04, 1, 5)  # of the geology's correlation, in widths of the patch
_POWERS = np.geomspace(0.1, 1e6, 22)  # the geology's variance over the noise's
_KINSHIP = 0.25  # the correlation of geology and relief that is allowed for, since no fit shows it
_STRAY = 3 / 0.6745  # median misses, which are three standard deviations
_FEWEST_TO_SCREEN = 30

# Orthonormal combinations of the stations that no trend affects, and a row of their variances for
# each power of the geology.
Model = tuple[FloatArray, FloatArray]


def slope_error(
    slope: float, field: FloatArray, cause: FloatArray, trend: FloatArray, place: FloatArray
) -> float:
    """The root mean square distance from `slope` to the true slope of `field` against `cause`.

    The true one is known as far as generalised least squares tell it, with the geology as noise
    that is correlated between the rows of `place`. The columns of `trend` are fitted along.
    """
    everyone = np.arange(field.size)
    groups = list(compact_groups(place, everyone, _WHOLE if field.size <= _WHOLE else _PATCH))
    rest = field - slope * cause
    columns, fits = (rest, cause, trend, place), []
    with serial_blas():
        for group in evenly(groups, _PATCHES):
            kept = group[_sound(rest[group], trend[group], place[group])]
            fits.append(_slope(*(column[kept] for column in columns)))
    offsets, variances = np.array(fits).T
    if not (weights := 1 / variances).any():  # the relief lies between the patches, or in strays
        return _on_a_sample(*columns)
    offset = np.average(offsets, weights=weights)
    discord = weights @ (offsets - offset) ** 2 / max(np.count_nonzero(weights) - 1, 1)
    return float(np.sqrt(offset**2 + max(discord, 1) / weights.sum()))


def _on_a_sample(*columns: FloatArray) -> float:
    ranked = np.argsort(columns[1])
    sample = ranked[np.linspace(0, ranked.size - 1, min(ranked.size, _WHOLE)).round().astype(int)]
    offset, variance = _slope(*(column[sample] for column in columns))
    return float(np.sqrt(offset**2 + variance))


def _sound(field: FloatArray, trend: FloatArray, place: FloatArray) -> BoolArray:
    """The stations that their neighbours predict. The fit leans on the differences between them."""
    if field.size - trend.shape[1] < _FEWEST_TO_SCREEN:
        return np.ones(field.size, bool)
    models = _models(trend, _geologies(place))
    costs = [_cost((field @ modes) ** 2, variances) for modes, variances in models]
    best = np.argmin([cost.min() for cost in costs])
    modes, variances = models[best][0], models[best][1][np.argmin(costs[best])]
    misses = np.abs(modes @ (field @ modes / variances))
    misses /= np.sqrt(modes**2 @ (1 / variances) + 1e-30)
    return misses <= _STRAY * np.median(misses)


def _slope(
    field: FloatArray, cause: FloatArray, trend: FloatArray, place: FloatArray
) -> tuple[float, float]:
    """Its mean and variance over all geologies, each weighted by its likelihood."""
    anywhere = _geologies(place)
    hills = np.abs(cause - np.quantile(cause, 0.1))
    under_hills = np.outer(hills, hills) / (hills.max() or 1) ** 2 + 0.03
    models = _models(trend, anywhere + [under_hills * one for one in anywhere[1:-1]])
    if np.linalg.norm(cause @ models[0][0]) < 1e-6:
        return 0.0, np.inf
    fits = [_fits(field @ modes, cause @ modes, variances) for modes, variances in models]
    slopes, variances, costs = np.hstack(fits)
    weights = np.exp((costs.min() - costs) / 2)
    weights[0] *= weights.size  # noise alone is as likely beforehand as all geologies together
    mean = np.average(slopes, weights=weights)
    return mean, np.average(variances + (slopes - mean) ** 2, weights=weights)


def _geologies(place: FloatArray) -> list[FloatArray]:
    """Covariances of the field of random masses, each at a depth of half its range."""
    squares = cdist(place, place, "sqeuclidean")
    squares /= squares.max() or 1
    return [(1 + squares / reach**2) ** -1.5 for reach in _RANGES]


def _models(trend: FloatArray, covariances: list[FloatArray]) -> list[Model]:
    """Noise alone, and noise with each of the covariances."""
    axes, sizes, _ = np.linalg.svd(trend)
    free = axes[:, np.count_nonzero(sizes > 1e-9 * sizes[0]) :]
    models = [(free, np.ones((1, free.shape[1])))]
    for covariance in covariances:
        variances, modes = np.linalg.eigh(free.T @ covariance @ free)
        models.append((free @ modes, 1 + _POWERS[:, None] * np.maximum(variances, 0)))
    return models


def _cost(squares: FloatArray, variances: FloatArray, fitted: int = 0) -> FloatArray:
    """Minus twice the log likelihood of each row of `variances`, at its best scale."""
    misfit = np.sum(squares / variances, axis=1) + 1e-30
    return (variances.shape[1] - fitted) * np.log(misfit) + np.log(variances).sum(axis=1)


def _fits(field: FloatArray, cause: FloatArray, variances: FloatArray) -> FloatArray:
    """The slope, its variance and the restricted cost, for each row of `variances`."""
    leverage = (1 / variances) @ cause**2
    slopes = (1 / variances) @ (field * cause) / leverage
    squares = (field - slopes[:, None] * cause) ** 2
    noise = np.sum(squares / variances, axis=1) + 1e-30
    geology = np.maximum(squares.sum(axis=1) - noise, 0)
    spread = noise / (field.size - 1) / leverage + _KINSHIP**2 * geology / (cause @ cause)
    return np.array([slopes, spread, _cost(squares, variances, 1) + np.log(leverage)])
