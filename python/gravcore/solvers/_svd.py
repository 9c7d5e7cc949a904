"""The leading part of a problem's singular value decomposition, and the problem truncated to it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gravcore.compute._device import Array, like, namespace, to_host
from gravcore.compute._threads import threaded_blas
from gravcore.operators._dense import DenseSensitivity
from gravcore.operators._stack import stored_parts
from gravcore.solvers._lattice_prior import Prior
from gravcore.solvers._misfit import Misfit
from gravcore.solvers._solver import Resources

_BLOCK = 48
# The share of a Krylov basis's singular values that can be trusted.
_TRUSTED = 0.8


class Decomposition(NamedTuple):
    """The leading singular values of C = B A^(-1/2), with Uᵀb and the rows of UᵀC."""

    values: Array  # on the host, descending
    projections: Array  # on the host
    rows: Array
    complete: bool  # false if memory ran out first


def decompose(
    misfit: Misfit, prior: Prior, resources: Resources, rank: Callable[[Array, Array], int | None]
) -> Decomposition:
    """Block Golub-Kahan steps until `rank(values, projections)` says how many are enough."""
    xp, blocks = namespace(misfit.data), prior.scale.size
    full = min(misfit.rows - len(misfit.basis), int((prior.scale > 0).sum()))
    most = int(min(full, max(resources.room / (20 * blocks + 8 * misfit.rows), 2)))
    basis, rows = xp.empty((most, misfit.rows)), xp.empty((most, blocks))
    gram, size, checked, wanted = np.zeros((most, most)), 0, 0, None
    values, turn, projections = np.zeros(0), np.zeros((0, 0)), np.zeros(0)
    random = np.random.default_rng(0)
    probes = like(random.standard_normal((min(_BLOCK, most), blocks)), misfit.data)
    with threaded_blas():
        while size < most and wanted is None:
            images = _products(misfit, prior.scale * prior.smooth(probes[: most - size], 0.5))
            new = slice(size, size := size + len(images))
            basis[new] = _orthonormal(images, basis[: new.start])
            rows[new] = prior.smooth(prior.scale * _products(misfit, basis[new], back=True), 0.5)
            gram[new, :size] = to_host(rows[new] @ rows[:size].T)
            probes = _unit_rows(rows[new], gram[new, new])
            resources.tick()
            if size == most or size > max(1.2 * checked, _BLOCK):
                squares, turn = np.linalg.eigh(gram[:size, :size])
                trusted = size if size == full else int(_TRUSTED * size)
                checked = size
                values, turn = np.sqrt(np.abs(squares[::-1][:trusted])), turn.T[::-1][:trusted]
                projections = turn @ to_host(basis[:size] @ misfit.weighted)
                wanted = rank(values, projections)
        kept = slice(wanted)
        turned = like(np.ascontiguousarray(turn[kept]), rows) @ rows[:size]
    return Decomposition(
        values[kept], projections[kept], turned, wanted is not None or most == full
    )


def truncate(
    misfit: Misfit,
    prior: Prior,
    target: float,
    truncation: float,
    resources: Resources,
    floor: float = 0.0,
    least: int = 0,
) -> tuple[Misfit, Decomposition]:
    """The problem on as many singular vectors as `target` needs, and `least` if they exist.

    None is kept whose value is under `truncation` times the largest, or which a trade-off of
    `floor` would all but damp away.
    """
    total = float(misfit.weighted @ misfit.weighted) + misfit.leftover

    def rank(values: Array, projections: Array) -> int | None:
        # Each vector kept also removes a unit of noise, and some of that is left to the damping.
        allowed = target * (misfit.count - np.arange(1, values.size + 1) / 5)
        enough = total - np.cumsum(projections**2) <= allowed
        enough[: max(least - 1, 0)] = False
        faint = (values[1:] < truncation * values[:1]) | (values[1:] ** 2 < floor / 10)
        ends = np.flatnonzero(enough | np.append(faint, False))
        return int(ends[0]) + 1 if ends.size else None

    parts = decompose(misfit, prior, resources, rank)
    matrix = prior.smooth(parts.rows, -0.5) if any(prior.links) else parts.rows
    matrix /= prior.scale + (prior.scale == 0)
    data = like(parts.projections, matrix)
    leftover = max(total - float(data @ data), 0.0)
    return Misfit(
        DenseSensitivity(matrix), data, 1 + 0 * data, misfit.count, leftover, misfit
    ), parts


def _products(misfit: Misfit, vectors: Array, back: bool = False) -> Array:
    """`misfit.forward` or `misfit.back` of each row, by one matrix product where that can be."""
    xp, parts = namespace(vectors), stored_parts(misfit.operator)
    if len(parts) != 1:
        return xp.stack([misfit.back(row) if back else misfit.forward(row) for row in vectors])
    matrix, active = parts[0].matrix, slice(None) if parts[0].active is None else parts[0].active
    if not back:
        fields = vectors[:, active].astype(matrix.dtype) @ matrix.T
        return misfit.project(misfit.inverse_sigma * fields)
    images = xp.zeros((len(vectors), misfit.operator.shape[1]))
    images[:, active] = (misfit.inverse_sigma * misfit.project(vectors)).astype(
        matrix.dtype
    ) @ matrix
    return images


def _orthonormal(vectors: Array, basis: Array) -> Array:
    """But for rounding, new vectors overlap only the last block of the basis."""
    for earlier in basis[-_BLOCK:], basis:
        vectors = vectors - (vectors @ earlier.T) @ earlier
        vectors = _unit_rows(vectors, to_host(vectors @ vectors.T))
    return vectors


def _unit_rows(rows: Array, gram: Array) -> Array:
    """Nearly orthonormal rows with the same span, from the lower half of their Gram matrix."""
    squares, turn = np.linalg.eigh(gram)
    sizes = np.sqrt(np.maximum(squares, 1e-14 * squares[-1] + 1e-300))
    return like(turn.T / sizes[:, None], rows) @ rows
