"""Boxes fitted to a sample by least squares, with priors that keep them geological."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from gravcore.base._checks import FloatArray
from gravcore.forward._magnetic_kernels import MagneticField
from gravcore.inversion.bodies._background import Background
from gravcore.inversion.bodies._box import AMOUNT, ANGLES, CENTRE, DIRECTION, SIZES, Box
from gravcore.inversion.bodies._sample import Sample

# The usual contrast, in kg/m³ or SI, and the deviation of its logarithm.
_DENSITY, _SUSCEPTIBILITY = (450.0, 0.75), (0.04, 1.5)
# In widths of the survey: how far down, and how far beyond the stations, a box may reach.
_DEEPEST, _BEYOND = 0.35, 2.0
_SMALL, _CRUST = 800.0, 60e3  # m
_WALL = 0.004  # widths: passing a limit by this much counts as one standard deviation


def usual_contrast(sample: Sample) -> tuple[float, float]:
    """A small survey feels only strong contrasts, such as those of voids."""
    if isinstance(sample.kernel, MagneticField):
        return _SUSCEPTIBILITY
    return _DENSITY[0] * float(np.clip(np.sqrt(_SMALL / sample.width), 1, 3)), _DENSITY[1]


class Fitter:
    """The prior of a box is normal: `_prior` @ values − `_expected` has unit deviations."""

    def __init__(self, sample: Sample, remanent: bool = False) -> None:
        self.sample, width, size = sample, sample.width, 12 if remanent else 10
        low, high = sample.stations[:2].min(axis=1), sample.stations[:2].max(axis=1)
        self._low, self._high = low - _BEYOND * width, high + _BEYOND * width
        self.deepest = min(_DEEPEST * width, _CRUST)
        contrast, vagueness = usual_contrast(sample)
        rows, expected, deviations = np.eye(size), np.zeros(size), np.ones(size)
        expected[CENTRE] = *(low + high) / 2, sample.ground.mean() - self.deepest / 4
        deviations[CENTRE] = *0.4 * np.maximum(high - low, width / 3), self.deepest / 3
        # Mean size, length over breadth, and thickness over width.
        rows[SIZES, SIZES] = [[1 / 3, 1 / 3, 1 / 3], [1, -1, 0], [-0.5, -0.5, 1]]
        expected[SIZES], deviations[SIZES] = (np.log(0.06 * width), 0, -0.3), (1.2, 0.9, 0.7)
        deviations[ANGLES], deviations[DIRECTION] = (1.0, 0.25, 0.25), 2.0
        rows[AMOUNT, SIZES], expected[AMOUNT], deviations[AMOUNT] = (
            -1,
            np.log(8 * contrast),
            vagueness,
        )
        self._prior, self._expected = rows / deviations[:, None], expected / deviations
        self._from_unit = np.linalg.inv(self._prior)

    def field(self, boxes: list[Box]) -> FloatArray:
        sample = self.sample
        fields = (box.field(sample.stations, sample.kernel) for box in boxes)
        return sample.mixer @ sum(fields, np.zeros(sample.ground.size))

    def slopes(self, boxes: list[Box]) -> FloatArray:
        """The derivatives of the data by unit changes of the boxes' priors."""
        sample = self.sample
        slopes = [box.slopes(sample.stations, sample.kernel) @ self._from_unit for box in boxes]
        return sample.mixer @ np.hstack([np.empty((sample.ground.size, 0)), *slopes])

    def surprise(self, boxes: list[Box]) -> float:
        """The negative log probability of the boxes, but for a constant."""
        return (
            sum(float(np.sum(self._unit(b) ** 2) + np.sum(self._beyond(b) ** 2)) for b in boxes) / 2
        )

    def fit(
        self,
        boxes: list[Box],
        background: Background,
        steps: int = 25,
        held: list[Box] = [],  # noqa: B006
        shake: FloatArray | float = 0.0,
    ) -> list[Box]:
        """The most probable `boxes` beside those `held`. `shake` is added to `misfits(boxes)`."""
        start, data = (
            np.array([self._unit(box) for box in boxes]),
            self.sample.data - self.field(held),
        )

        def moved(change: FloatArray) -> list[Box]:
            changes = change.reshape(start.shape) @ self._from_unit.T
            return [
                Box(box.values + one, box.sign) for box, one in zip(boxes, changes, strict=True)
            ]

        def misfits(change: FloatArray) -> FloatArray:
            now = moved(change)
            white = background.whiten(self.field(now) - data)
            walls = [self._beyond(box) for box in now]
            return np.concatenate([np.append(white, start.ravel() + change) + shake, *walls])

        def slopes(change: FloatArray) -> FloatArray:
            now = moved(change)
            walls = block_diag(*map(self._wall_slopes, now))
            return np.vstack([background.whiten(self.slopes(now)), np.eye(change.size), walls])

        tolerance = 0.1 / (data.size + start.size)
        found = least_squares(misfits, np.zeros(start.size), slopes, ftol=tolerance, max_nfev=steps)
        return moved(found.x)

    def _unit(self, box: Box) -> FloatArray:
        return self._prior @ box.values - self._expected

    def _beyond(self, box: Box, ground: float | None = None) -> FloatArray:
        """By how many `_WALL` the box passes the ground, the deepest level, and each side."""
        centre, reach = box.centre, box.core
        ground = self._ground(box) if ground is None else ground
        vertical = centre[2] + reach[2] - ground, ground - self.deepest - centre[2] + reach[2]
        sides = np.append(centre[:2] + reach[:2] - self._high, self._low - centre[:2] + reach[:2])
        return np.maximum(np.append(vertical, sides / 5), 0) / (_WALL * self.deepest / _DEEPEST)

    def _ground(self, box: Box) -> float:
        return self.sample.ground_at(box.centre, float(box.halves[:2].mean()))

    def _wall_slopes(self, box: Box) -> FloatArray:
        ground = self._ground(box)
        if not (now := self._beyond(box, ground)).any():
            return np.zeros((now.size, box.values.size))
        steps = 1e-5 * self._from_unit.T
        moved = [self._beyond(Box(box.values + step, box.sign), ground) for step in steps]
        return (np.array(moved) - now).T / 1e-5
