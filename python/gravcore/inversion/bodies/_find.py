"""What a survey supports: nothing, smoothly varying ground, or a few bodies."""

from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gravcore.base._checks import FloatArray, Points
from gravcore.compute._threads import serial_blas
from gravcore.forward._inducing import direction
from gravcore.forward._kernel import subset
from gravcore.forward._magnetic_kernels import MagneticField
from gravcore.geo._polynomial import Polynomial, orthonormal
from gravcore.geo._sites import distinct
from gravcore.inversion.bodies._background import Backgrounds
from gravcore.inversion.bodies._box import DIRECTION, Box, Field, filled
from gravcore.inversion.bodies._fitting import Fitter
from gravcore.inversion.bodies._sample import Effect, Sample, take_sample
from gravcore.inversion.bodies._search import Explanation, Search
from gravcore.meshes._block_mesh import BlockMesh

CLEAR = 5.0  # a gain in log evidence: odds of 150 to 1
MOST_OF_IT = 0.6  # of the anomaly's variance
FEW, _BEYOND_ERRORS = 30, 2.0  # stations; times their uncertainty
_MOST_REMANENT = 3  # boxes
_TIE = 4.0  # in log evidence
_TURNED = 25.0  # degrees from the Earth's field
_ALIKE = 7.0  # standard errors in the correlation of neighbouring stations


@dataclass(frozen=True)
class Support:
    """The gains are in log evidence.

    gain: of the best explanation, over noise on a regional field.
    body_gain: of the best boxes, over the best explanation without any.
    share: of the anomaly's variance that the boxes explain.
    draws, signs, shapes: of boxes that the data allow. The draws are (draws, boxes, values),
        with the likeliest first.
    leave_noise: whether the boxes leave nothing else.
    smooth_chi2: the chi-square per datum that the likeliest smooth ground leaves. It is under 1,
        since any model takes up some of the noise.
    noise: at a station of median uncertainty. If `averaged`, it includes the shortest anomalies.
    count: of the data, or of their means.
    amounts, deviations: of each effect that was fitted along.
    remanence: the inclination and declination of the strongest box, if induction fails.
    """

    anything: bool
    bodies: bool
    gain: float
    body_gain: float
    share: float
    draws: FloatArray
    signs: FloatArray
    shapes: list[int]
    leave_noise: bool
    smooth_chi2: float
    noise: float
    averaged: bool
    count: int
    polynomial: Polynomial
    coefficients: FloatArray
    amounts: FloatArray
    deviations: FloatArray
    remanence: tuple[float, float] | None

    @property
    def compact(self) -> bool:
        """Whether boxes are the better picture of the ground."""
        return self.bodies and self.share >= MOST_OF_IT and self.remanence is None

    @property
    def boxes(self) -> list[list[Box]]:
        return [list(map(Box, draw, self.signs, self.shapes)) for draw in self.draws]

    @property
    def likeliest(self) -> list[Box]:
        return self.boxes[0]

    def regional(self, east: FloatArray, north: FloatArray) -> FloatArray:
        return self.polynomial.at(east, north, self.coefficients)

    def on(self, mesh: BlockMesh) -> FloatArray:
        """The mean of the draws in each block. It is sharp only where they agree."""
        return filled(mesh, [box for draw in self.boxes for box in draw]) / len(self.draws)


def find_support(
    stations: Points,
    values: FloatArray,
    kernel: Field,
    ground: FloatArray,
    *,
    uncertainty: FloatArray | None = None,
    effects: list[Effect] = [],  # noqa: B006
    degree: int | None = None,
    most: int,
) -> tuple[Support, Sample]:
    """`ground` is its height under each station. `degree` is that of the regional field."""
    # Repeats at one place share most of their error, and would make the noise seem small.
    first = np.sort(np.unique(distinct(np.column_stack(stations))[1], return_index=True)[1])
    stations, values, ground = subset(stations, first), values[first], ground[first]
    effects = [one._replace(pattern=one.varying[first]) for one in effects]
    uncertainty = None if uncertainty is None else uncertainty[first]
    sample = take_sample(stations, values, kernel, ground, uncertainty, effects, degree)
    with serial_blas():
        backgrounds = Backgrounds(sample, degree)
        search, nothing, plain, best = contest = _contest(sample, backgrounds, most)
        if (
            degree is None
            and contest.anything
            and not contest.is_local
            and contest.winner.background.degree > 1
        ):
            # A curved regional field cannot be told from broad geology, and would swallow it.
            search, _, plain, best = _contest(sample, backgrounds.plane_only(), most)
            contest = _Contest(search, nothing, plain, best)
        boxes, background = contest.winner
        draws = [best.boxes, *(search.draws(best) if contest.bodies else ())]
        share = _share(best.boxes, best, search.fitter)
    amounts, deviations = background.linear_part(sample.data - search.fitter.field(boxes))
    amounts[len(effects) :][: sample.plane.size] += sample.plane
    found = [
        (e.expected + e.deviation * a, e.deviation * d)
        for e, a, d in zip(effects, amounts, deviations, strict=False)
    ]
    polynomial, coefficients = sample.polynomial(background.degree), amounts[len(effects) :]
    left = values - polynomial.at(*stations[:2], coefficients)
    left -= sum(amount * one.pattern for one, (amount, _) in zip(effects, found, strict=True))
    averaged = sample.data.size < values.size
    # A few stations cannot tell geology from noise, but their stated errors can.
    stated = np.inf if uncertainty is None else np.median(uncertainty)
    beyond_errors = values.size < FEW and background.noise > _BEYOND_ERRORS * stated
    support = Support(
        anything=contest.anything
        or bool(beyond_errors)
        or (averaged and _neighbours_agree(stations, left, values)),
        bodies=contest.bodies,
        gain=contest.gain,
        body_gain=best.evidence - plain.evidence,
        share=share,
        draws=np.array([[box.values for box in draw] for draw in draws]),
        signs=np.array([box.sign for box in best.boxes]),
        shapes=[box.shape for box in best.boxes],
        leave_noise=not best.background.is_smooth,
        smooth_chi2=float(np.mean(1 / plain.background.variances)),
        noise=background.noise,
        averaged=averaged,
        count=sample.data.size,
        polynomial=polynomial,
        coefficients=coefficients,
        amounts=np.reshape(found, (-1, 2))[:, 0],
        deviations=np.reshape(found, (-1, 2))[:, 1],
        remanence=_remanence(best, search),
    )
    return support, sample


class _Contest(NamedTuple):
    """The best explanations by noise alone, by smooth ground if that helps, and by boxes."""

    search: Search
    nothing: Explanation
    plain: Explanation
    boxed: Explanation

    @property
    def gain(self) -> float:
        return max(self.plain.evidence, self.boxed.evidence) - self.nothing.evidence

    @property
    def anything(self) -> bool:
        return self.gain >= CLEAR

    @property
    def bodies(self) -> bool:
        """Boxes that leave only noise win a tie, as they are the simpler account."""
        lead = self.boxed.evidence - self.plain.evidence
        return (
            self.anything
            and bool(self.boxed.boxes)
            and lead > (CLEAR if self.boxed.background.is_smooth else -_TIE)
        )

    @property
    def winner(self) -> Explanation:
        return self.boxed if self.bodies else self.plain if self.anything else self.nothing

    @property
    def is_local(self) -> bool:
        """Whether most of the anomaly is that of bodies within the survey."""
        inside = list(filter(self.search.sample.encloses, self.boxed.boxes))
        return self.bodies and _share(inside, self.boxed, self.search.fitter) >= MOST_OF_IT


def _contest(sample: Sample, backgrounds: Backgrounds, most: int) -> _Contest:
    search, by_evidence = Search(Fitter(sample), backgrounds), attrgetter("evidence")
    plain, *boxed = search.run(most)
    induced = _Contest(
        search, search.explain([], smooth=False), plain, max(boxed, key=by_evidence, default=plain)
    )
    if not (isinstance(sample.kernel, MagneticField) and induced.anything):
        return induced
    free = Search(Fitter(sample, remanent=True), backgrounds)
    turned = max(free.run(min(most, _MOST_REMANENT)), key=by_evidence)
    leads = turned.evidence > max(plain.evidence, induced.boxed.evidence) + CLEAR
    return (
        induced._replace(search=free, boxed=turned)
        if leads and _remanence(turned, free)
        else induced
    )


def _remanence(found: Explanation, search: Search) -> tuple[float, float] | None:
    """The direction of the strongest box, if that is free and far from the Earth's field."""
    if not (search.remanent and isinstance(kernel := search.sample.kernel, MagneticField)):
        return None
    strongest = max(found.boxes, key=lambda box: np.std(search.fitter.field([box])))
    east, north, up = moment = direction(*np.degrees(strongest.values[DIRECTION]))
    if moment @ kernel.along > np.cos(np.radians(_TURNED)):
        return None
    return float(np.degrees(np.arcsin(-up))), float(np.degrees(np.arctan2(east, north)))


def _share(boxes: list[Box], explanation: Explanation, fitter: Fitter) -> float:
    """Of the variance that is neither noise nor regional, the part that `boxes` explain."""
    sample, background = fitter.sample, explanation.background
    terms = sample.terms(background.degree)
    basis, ours = orthonormal(np.hstack([terms, sample.effects])), fitter.field(boxes)
    whole, rest = (np.var(x - basis @ (basis.T @ x)) for x in (sample.data, sample.data - ours))
    return float(
        np.clip((whole - rest) / max(whole - background.noise**2, 1e-9 * whole, 1e-300), 0, 1)
    )


def _neighbours_agree(stations: Points, left: FloatArray, values: FloatArray) -> bool:
    """Whether there are anomalies too short for the sample's cells."""
    places = np.column_stack(stations[:2])
    some = np.arange(0, left.size, -(-left.size // 20_000))
    other = KDTree(places, balanced_tree=False).query(places[some], [2])[1][:, 0]
    if left.std() <= 1e-6 * np.abs(values).max():
        return False
    return bool(np.corrcoef(left[some], left[other])[0, 1] * np.sqrt(some.size) > _ALIKE)
