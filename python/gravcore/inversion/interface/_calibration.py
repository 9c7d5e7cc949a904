"""The reference depth and the contrast at which an interface best meets known depths."""

import math
from typing import NamedTuple

import numpy as np

from gravcore.base._checks import FloatArray
from gravcore.base._constants import SLAB
from gravcore.base._errors import InputError, warn
from gravcore.inversion.interface._contrast import Contrast
from gravcore.inversion.interface._kriging import KnownDepths, Kriging
from gravcore.inversion.interface._problem import Search, Solution
from gravcore.inversion.interface._resolution import Errors, resolution_errors

_USUAL_CONTRAST = 400.0  # kg/m³
_DENSEST = 5000.0  # kg/m³
_MOST_ROUNDS = 10
_SETTLED = 0.2  # of a value's standard deviation
_FAR = math.log(1.25)  # after so large a change of the contrast, the errors are found anew


class Sought(NamedTuple):
    reference: bool
    contrast: bool


class Calibration(NamedTuple):
    solution: Solution
    errors: Errors
    kriging: Kriging
    reference_deviation: float
    contrast_deviation: float


def calibrate(
    search: Search, contrast: Contrast, known: KnownDepths, sought: Sought
) -> Calibration:
    """The known depths are regressed on the interface, until that leaves it as it is."""
    if any(sought):
        contrast = _first_guess(search, contrast, known, sought)
    solution = search.solve(contrast)
    errors, judged = resolution_errors(search, solution), contrast.outer
    for left in reversed(range(_MOST_ROUNDS)):
        relief = solution.depths - contrast.reference
        terms = np.stack([np.ones(relief.size), relief])[list(sought)]
        under = known.sampler @ relief
        if sought.contrast and np.abs(under - sought.reference * under.mean()).max() < 1e-3:
            raise _undetermined()
        kriging = Kriging(search.columns, known, solution.depths, errors, terms)
        amounts, deviations = np.zeros((2, 2))
        amounts[list(sought)] = kriging.amounts
        deviations[list(sought)] = np.sqrt(np.diag(kriging.covariance))
        deeper, growth = max(float(amounts[0]), -contrast.reference), float(amounts[1])
        if deviations[1] > abs(1 + growth) / 2 or abs(contrast.outer) > _DENSEST:
            raise _undetermined()
        if (np.abs([deeper, growth]) <= np.maximum(_SETTLED * deviations, [0.1, 1e-3])).all():
            break
        if not left:
            warn("The search for the reference depth and the contrast did not settle.")
            break
        contrast = contrast.moved(deeper, 1 / (1 + growth))
        guess = contrast.reference + (1 + growth) * relief
        if contrast.outer * judged < 0 or abs(math.log(contrast.outer / judged)) > _FAR:
            solution = search.solve(contrast, guess=guess)
            errors, judged = resolution_errors(search, solution), contrast.outer
        else:
            solution = search.solve(contrast, guess=guess, noise=1 / solution.problem.inverse_sigma)
    deviations[list(sought)] = np.hypot(deviations[list(sought)], kriging.bias)
    level, share = map(float, deviations)
    return Calibration(solution, errors, kriging, level, abs(contrast.outer) * share)


def _first_guess(
    search: Search, contrast: Contrast, known: KnownDepths, sought: Sought
) -> Contrast:
    """From the anomaly at the known depths, as if each lay under a slab."""
    columns, depths = search.columns, known.depths
    if depths.size < sum(sought) + 2:
        raise InputError(
            f"known has {depths.size} depths, but finding {sum(sought)} of the contrast and the "
            f"reference depth, with an error, takes at least {sum(sought) + 2}."
        )
    values = np.where(columns.present, columns.grid.values, np.nanmean(columns.grid.values))
    masses: FloatArray = known.sampler @ columns.padded(values) / SLAB
    masses *= columns.kernel.name == "g_z"
    size = contrast.outer
    if sought.contrast:
        relief = depths - (depths.mean() if sought.reference else contrast.reference)
        slope = -float(relief @ masses) / (float(relief @ relief) or 1.0)
        size = math.copysign(np.clip(abs(slope), _USUAL_CONTRAST, _DENSEST / 2), slope or 1.0)
    reference = contrast.reference
    if sought.reference:
        typical = size * float(np.mean(contrast.profile(depths))) if contrast.profile else size
        reference = max(float(np.mean(depths + masses / typical)), 0.0)
    return contrast.moved(reference - contrast.reference, size / contrast.outer)


def _undetermined() -> InputError:
    return InputError(
        "The known depths do not rise and fall with the anomaly clearly enough to tell the "
        "contrast. Give the contrast, or depths from both the deep and the shallow parts."
    )
