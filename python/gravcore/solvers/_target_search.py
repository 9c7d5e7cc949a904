"""The search for the trade-off at which the misfit meets a target."""

import math

from gravcore.solvers._fit import Aim, Fit, Watcher
from gravcore.solvers._solver import TOLERANCE, Solver

# A misfit up to this many times its target counts as a fit.
ACCEPTED = 1.1
# Below this share of the initial trade-off a trade-off is lost in rounding.
SOFTEST = 1e-11
# The trade-off at the target is about so many times the initial one over the data's chi-square.
_GUESS = 5.0
# The solver itself lowers the first guess by no more than this.
_DARING = 1e4
_LONGEST_STEP = math.log(8)
_ROUGH, _NEAR = 0.2, 1.6  # the solver's tolerance at more than so many times the target


def reach_target(
    solver: Solver,
    target: float,
    *,
    start: float | None = None,
    floor: float = 0.0,
    slack: float = 0.01,
    tolerance: float = TOLERANCE,
    drift: float = 0.0,
    watch: Watcher = lambda fit: None,
) -> Fit:
    """The fit whose chi-square is within `slack` of `target`, with a trade-off over `floor`.

    The solver mostly finds it on its way. Otherwise the trade-off cools from above, and if the
    misfit levels off first, the result is the smoothest fit that is about as good as any.
    """
    unchanged = solver.unchanged()
    if unchanged.chi2 <= target * (1 + slack) or (initial_beta := solver.initial_beta) == 0:
        return unchanged
    floor = max(floor, SOFTEST * initial_beta)
    guess = max(start or _GUESS * initial_beta * target / unchanged.chi2, floor)
    goal = Aim(target, slack, tolerance, max(floor, guess / _DARING), watch, drift)
    if found := solver.aim(goal, guess):
        watch(found)
        return found
    trade_off = max(start or initial_beta / 8 / (1 - target / unchanged.chi2), floor)
    fits: list[Fit] = []
    expected = unchanged.chi2 if start is None else target
    for _ in range(40):
        fit = solver.solve(trade_off, tolerance if expected < _NEAR * target else _ROUGH)
        # A rough solution shows the way, but cannot tell a target met or a misfit that levels off.
        if fit.converged and (
            fit.chi2 < _NEAR * target or (fits and fit.chi2 > 0.7 * fits[-1].chi2)
        ):
            fit = solver.solve(trade_off, tolerance)
        watch(fit)
        fits.append(fit)
        if abs(fit.chi2 / target - 1) <= slack:
            return fit
        if all(fit.chi2 > target for fit in fits) and (
            trade_off <= floor or not fit.converged or _has_levelled(fits, unchanged, target)
        ):
            return _best([unchanged, *fits], target)
        trade_off, expected = _next_try(fits, target)
        trade_off = max(trade_off, floor)
    return min(fits, key=lambda fit: abs(math.log(fit.chi2 / target)))


def _best(fits: list[Fit], target: float) -> Fit:
    """The smoothest of `fits`, which all miss the target, that is about as good as any."""
    least = min(fit.chi2 for fit in fits)
    good = least * (1.02 if least > ACCEPTED * target else 1.005)
    at = next(at for at, fit in enumerate(fits) if fit.chi2 <= good)
    # Far from the target, the last gains come from values that grow without sense.
    while least > 2 * target and at > 1:
        growth = fits[at].roughness / (fits[at - 1].roughness or math.inf)
        if growth < 2 or fits[at - 1].chi2 > math.sqrt(growth) * fits[at].chi2:
            break
        at -= 1
    return fits[at]


def _slope(first: Fit, second: Fit) -> float:
    """Of the logarithm of chi-square against that of the trade-off. In theory from 0 to 2."""
    run = math.log(first.trade_off / second.trade_off)
    return math.log(max(first.chi2, 1e-300) / max(second.chi2, 1e-300)) / run if run else 1.0


def _has_levelled(fits: list[Fit], unchanged: Fit, target: float) -> bool:
    """Whether more cooling would buy much roughness for little fit."""
    if len(fits) < 3 or fits[-3].trade_off < 8 * fits[-1].trade_off:
        return False
    if fits[-1].chi2 <= ACCEPTED * target:
        return _slope(fits[-2], fits[-1]) < 0.003
    # A level stretch may lie between two kinds of signal, unless the limits are its cause.
    held = fits[-1].roughness < 1.5 * fits[-2].roughness
    cooled = fits[-1].trade_off < 1e-6 * fits[0].trade_off
    return (held or cooled) and _slope(fits[-3], fits[-1]) < 0.004


def _next_try(fits: list[Fit], target: float) -> tuple[float, float]:
    """A trade-off by the secant rule, and the chi-square expected of it."""
    last = fits[-1]
    gap = math.log(target / max(last.chi2, 1e-300))
    slope = min(max(_slope(fits[-2], last), 1e-3), 2.0) if len(fits) > 1 else 1.0
    step = min(max(gap / slope, -_LONGEST_STEP), _LONGEST_STEP)
    across = [fit for fit in fits if (fit.chi2 > target) != (last.chi2 > target)]
    if across:
        width = math.log(across[-1].trade_off / last.trade_off)
        if width * gap > 0 and not 0.02 < step / width < 0.9:
            step = width / 2
    return last.trade_off * math.exp(step), last.chi2 * math.exp(slope * step)
