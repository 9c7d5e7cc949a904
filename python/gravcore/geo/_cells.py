"""Stations in square cells, to thin a survey evenly."""

import numpy as np

from gravcore.base._checks import FloatArray, IntArray


def cell_labels(places: FloatArray, most: int) -> IntArray:
    """The cell of each of `places`, (n, 2). The cells are as small as lets them fill `most`."""
    offsets = places - places.min(axis=0)

    def labels(across: float) -> IntArray:
        column, row = (offsets.T * (across / (offsets.max() or 1.0))).astype(np.int64)
        return np.unique(column * (int(across) + 1) + row, return_inverse=True)[1]

    enough, too_many = 0.999 * np.floor(np.sqrt(most)), 64.0 * most
    while too_many > 1.03 * enough:
        trial = np.sqrt(enough * too_many)
        enough, too_many = (trial, too_many) if labels(trial).max() < most else (enough, trial)
    return labels(enough)
