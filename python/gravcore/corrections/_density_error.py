"""How far a density estimate may lie from the truth, where geology is alike at near stations."""

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from gravcore.base._checks import BoolArray, FloatArray
from gravcore.compute._threads import serial_blas
from gravcore.geo._polynomial import orthonormal
from gravcore.geo._sites import compact_groups, evenly

# A survey larger than `_WHOLE` stations is judged on patches.
_WHOLE, _PATCH, _PATCHES = 400, 200, 16
_RANGES = np.geomspace(0.04, 1, 5)  # of the geology's correlation, in widths of the patch
_POWERS = np.geomspace(0.1, 1e6, 22)  # the geology's variance over the noise's
_KINSHIP = 0.25  # the correlation of geology and relief that is allowed for, since no fit shows it
_STRAY = 3 / 0.6745  # median misses, which are three standard deviations
_FEWEST_TO_SCREEN = 30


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
    basis = orthonormal(trend)
    field, geologies = _without(basis, field), _detrended(basis, _geologies(place))
    turned, solved, volumes = _solve(geologies, field[:, None])
    misfits = np.sum(turned[0] * solved[0], axis=1) + 1e-30
    best = int(np.argmin((field.size - basis.shape[1]) * np.log(misfits) + volumes))
    inverse = np.eye(field.size)
    if best:
        geology, power = divmod(best - 1, _POWERS.size)
        inverse = np.linalg.inv(inverse + _POWERS[power] * geologies[geology])
    precisions = np.maximum(np.diag(inverse) - np.sum(basis**2, axis=1), 1e-12)
    misses = np.abs(inverse @ field) / np.sqrt(precisions)
    return misses <= _STRAY * np.median(misses)


def _slope(
    field: FloatArray, cause: FloatArray, trend: FloatArray, place: FloatArray
) -> tuple[float, float]:
    """Its mean and variance over all geologies, each weighted by its likelihood."""
    basis, anywhere = orthonormal(trend), _geologies(place)
    hills = np.abs(cause - np.quantile(cause, 0.1))
    under_hills = np.outer(hills, hills) / (hills.max() or 1) ** 2 + 0.03
    pair = _without(basis, np.column_stack([field, cause]))
    if (relief := pair[:, 1] @ pair[:, 1]) < 1e-12:
        return 0.0, np.inf
    geologies = _detrended(basis, np.concatenate([anywhere, under_hills * anywhere[1:-1]]))
    turned, solved, volumes = _solve(geologies, pair)
    leverage = np.sum(turned[1] * solved[1], axis=1)
    slopes = np.sum(turned[0] * solved[1], axis=1) / leverage
    left, weighed = (one[0] - slopes[:, None] * one[1] for one in (turned, solved))
    noise = np.abs(np.sum(left * weighed, axis=1)) + 1e-30
    geology = np.maximum(np.sum(left**2, axis=1) - noise, 0)
    freedom = field.size - basis.shape[1] - 1
    variances = noise / freedom / leverage + _KINSHIP**2 * geology / relief
    costs = freedom * np.log(noise) + volumes + np.log(leverage)  # -2 ln of the likelihood
    weights = np.exp((costs.min() - costs) / 2)
    weights[0] *= weights.size  # noise alone is as likely beforehand as all geologies together
    mean = np.average(slopes, weights=weights)
    return mean, np.average(variances + (slopes - mean) ** 2, weights=weights)


def _geologies(place: FloatArray) -> FloatArray:
    """Covariances of the field of random masses, each at a depth of half its range."""
    squares = cdist(place, place, "sqeuclidean")
    slant = 1 + squares / ((squares.max() or 1) * _RANGES[:, None, None] ** 2)
    return 1 / (slant * np.sqrt(slant))


def _without(basis: FloatArray, columns: FloatArray) -> FloatArray:
    return columns - basis @ (basis.T @ columns)


def _detrended(basis: FloatArray, covariances: FloatArray) -> list[FloatArray]:
    return [_without(basis, _without(basis, one).T) for one in covariances]


def _solve(
    geologies: list[FloatArray], columns: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For the covariance of noise alone, and then with each geology at each of `_POWERS`.

    Gives `columns` and the inverse covariance times them, as (column, covariance, station), and
    each covariance's log determinant. They are turned so that the geology is tridiagonal, which
    serves all powers as its eigenvectors would, at a fraction of their cost.
    """
    size, count = columns.shape
    shape = 1 + len(geologies) * _POWERS.size, size
    diagonal, beside, turned = np.ones(shape), np.zeros(shape), np.empty((count, *shape))
    turned[:] = columns.T[:, None]
    for at, geology in enumerate(geologies):
        rows = slice(1 + at * _POWERS.size, 1 + (at + 1) * _POWERS.size)
        mirrors, along, across, scales, _ = lapack.dsytrd(geology.T, lower=1, lwork=16 * size)
        diagonal[rows] += _POWERS[:, None] * along
        beside[rows, :-1] = _POWERS[:, None] * across
        rest = lapack.dormqr("L", "T", mirrors[1:, :-1], scales, columns[1:], count)[0]
        turned[:, rows, 1:] = rest.T[:, None]
    pivots, _, solved, _ = lapack.dptsv(
        diagonal.ravel(), beside.ravel()[:-1], turned.reshape(count, -1).T
    )
    return turned, solved.T.reshape(turned.shape), np.log(pivots).reshape(shape).sum(axis=1)
