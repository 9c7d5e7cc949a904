"""Depth and damping of equivalent sources, chosen by leave-one-out cross-validation."""

from dataclasses import dataclass, field

import numpy as np

from gravcore.base._checks import BoolArray, FloatArray, IntArray
from gravcore.compute._threads import in_turn
from gravcore.forward._magnetic_kernels import MagneticField
from gravcore.geo._sites import Neighbourhood, Sites, evenly
from gravcore.maps.gridding import _iterative_fit
from gravcore.maps.gridding._direct_fit import LEAST_DAMPING, Model, Trend
from gravcore.maps.gridding._leave_one_out import Screen
from gravcore.maps.gridding._source_layer import SourceLayer, place_layer

DAMPNEY_RANGE = (2.5, 6.0)  # station spacings

_DAMPINGS = np.array([float(f"{m}e{e}") for e in range(-11, 2) for m in (1, 2, 5)])
_NEIGHBOURHOODS = 12, 64  # the fewest and the most that settle the choice; else one in eight
_SCOUTS = 6  # neighbourhoods on which the whole range of depths is tried
_MOST_ROUNDS = 4
_WILD = 10  # times the residual that a tenth of the sites exceed
# Deep, barely damped sources predict stations as well as shallower ones, but continue far worse.
# So the shallowest depth wins among those within this many stations' share of the least loss.
_TIE = 5
# Below Dampney's range they also swing between stations, and above it draped ones come near the
# floors of valleys. So there they must lead by this many standard errors. The best of a dozen
# depths often leads by one through chance alone.
_SIGNIFICANT = 2.0
# Where a few remote stations hold most of the loss, no lead is significant. So the depth that
# stands in may not have residuals above this many times the least within Dampney's range.
_NEAR = 1.1
# The fast solver takes four times as long for other layouts than mirror images, so their residuals
# count this many times.
_HANDICAP = 1.1


@dataclass
class Tuning:
    """A survey and the settings that are given; None is to be chosen."""

    screen: Screen
    heights: FloatArray  # of all sites, which the sources must stay under
    spacing: float
    method: str | MagneticField
    depth: float | None
    damping: float | None
    degree: int | None
    large: bool  # the fast solver is to follow
    rules: dict[str, str] = field(default_factory=dict)  # what settled the depth and the damping
    _sizes: dict[tuple[bytes, float], FloatArray] = field(default_factory=dict)

    def run(self) -> Model:
        """Choose settings and find blunders in turn, since each spoils the other."""
        groups = self.screen.groups
        sample = evenly(groups, int(np.clip(len(groups) // 8, *_NEIGHBOURHOODS)))
        scouts = evenly(groups, _SCOUTS)
        out = self._first_blunders(scouts, sample)
        model, starts = self._descend(scouts, out, 2)
        for _ in range(_MOST_ROUNDS):
            model, starts = self._descend(sample, out, 2, starts)
            known, out = out, self.screen.verdict(model, sample, rims=True).blunders
            if np.count_nonzero(out != known) <= sum(group.core for group in sample) // 500:
                break
        return model

    def _first_blunders(
        self, scouts: list[Neighbourhood], sample: list[Neighbourhood]
    ) -> BoolArray:
        """The blunders of `sample`, under settings that they have not spoilt.

        One blunder among precise data favours shallow sources, in a valley that no walk downhill
        leaves. Under those it may also pass for a peak, so the wildest sites go out unjudged.
        """
        out = np.zeros(len(self.sites), bool)
        if not self.screen.robust:
            return out
        # Absolute residuals give blunders less say than squares do.
        verdict = self.screen.verdict(self._descend(scouts, out, 1)[0], scouts, rims=True)
        sizes = np.abs(verdict.residuals) * np.sqrt(self.sites.weights)
        large = np.quantile(sizes[np.isfinite(verdict.tolerances) & ~verdict.blunders], 0.9)
        out = verdict.blunders | (sizes > _WILD * large)
        return self.screen.verdict(self._descend(scouts, out, 2)[0], sample, rims=True).blunders

    @property
    def sites(self) -> Sites:
        return self.screen.sites

    def _layer(self, depth: float) -> SourceLayer:
        return place_layer(self.method, depth, self.heights)

    @property
    def _dampings(self) -> FloatArray:
        offered = _DAMPINGS[_DAMPINGS >= _iterative_fit.LEAST_DAMPING] if self.large else _DAMPINGS
        return offered if self.damping is None else np.array([self.damping])

    def _depths(self) -> list[float]:
        """The depths on offer, rounded so that they can be typed again."""
        if self.depth is not None:
            return [self.depth]
        if self.method == "dampney":
            return dampney_depths(self.spacing, self.heights, 5)
        extent = np.hypot(*np.ptp(self.sites.positions[:, :2], axis=0))
        deepest = np.clip(extent / self.spacing, 4, 64)
        return _rounded(self.spacing * 2 ** np.arange(-1, np.log2(deepest), 0.5))

    def _descend(
        self,
        sample: list[Neighbourhood],
        out: BoolArray,
        power: int,
        starts: set[int] | None = None,
    ) -> tuple[Model, set[int]]:
        """Walk downhill from `starts`, or from every other depth. Also gives the next starts."""
        depths = self._depths()
        parts = [
            (group.members[~out[group.members]], int(np.sum(~out[group.members[: group.core]])))
            for group in sample
        ]
        tie = near_tie(sum(core for _, core in parts))
        low, high = np.multiply(DAMPNEY_RANGE, self.spacing)
        usual = [at for at, depth in enumerate(depths) if low <= depth <= high]
        terms: dict[int, FloatArray] = {}
        wanted = starts or set(range(0, len(depths), 2))
        while wanted:
            terms |= {at: self._terms(parts, depths[at], power) for at in wanted}
            losses = {at: each.sum(axis=0) for at, each in terms.items()}
            least = min(losses, key=lambda at: losses[at].min())
            best = min(at for at in losses if losses[at].min() <= tie * losses[least].min())
            wanted, tied = {least - 1, least + 1}, best
            hugging = depths[best] < low and self._layer(depths[best]).layout == "draped"
            if depths[best] > high or hugging:
                wanted |= set(usual)
                best = _stand_in(best, [at for at in usual if at in terms], terms, power)
            wanted = (wanted | {best - 1}) & set(range(len(depths))) - set(losses)
        # Likewise the strongest damping wins a near tie.
        good = losses[best] <= tie**0.1 * losses[best].min()
        strongest = int(np.flatnonzero(good)[-1])
        damping = float(self._dampings[strongest])
        self.rules = {
            "depth": _rule(best, least, len(depths)) if best == tied else "usual",
            "damping": _rule(strongest, int(losses[best].argmin()), good.size),
        }
        if self.large and self._layer(depths[best]).layout == "mirror" and best == tied:
            others = (at for at in losses if self._layer(depths[at]).layout != "mirror")
            if any(losses[at].min() < _HANDICAP**power * losses[least].min() for at in others):
                self.rules["depth"] = "quick"
        return Model(self._layer(depths[best]), damping, self.degree), {best, least}

    def _terms(self, parts: list[tuple[IntArray, int]], depth: float, power: int) -> FloatArray:
        """The weighted |residual| ** power, (sites of the parts' cores, dampings)."""
        layer = self._layer(depth)

        def of_part(part: tuple[IntArray, int]) -> FloatArray:
            members, core = part
            if (key := (members.tobytes(), depth)) not in self._sizes:
                sites = self.sites[members]
                residuals = leave_one_out(sites, layer, self._dampings, self.degree)[:core]
                self._sizes[key] = np.abs(np.sqrt(sites.weights[:core, None]) * residuals)
            return self._sizes[key] ** power

        handicap = _HANDICAP**power if self.large and layer.layout != "mirror" else 1.0
        return handicap * np.concatenate(list(in_turn(of_part, parts)))


def _rule(chosen: int, least: int, count: int) -> str:
    """How the one of `count` values on offer stands to that with the `least` loss."""
    if count == 1:
        return "only"
    return "tie" if chosen != least else {0: "first", count - 1: "last"}.get(chosen, "best")


def _stand_in(best: int, usual: list[int], terms: dict[int, FloatArray], power: int) -> int:
    """The first of the `usual` depths that is about as good as the `best`, or else that."""
    losses = {at: terms[at].sum(axis=0).min() for at in usual}
    near = (at for at in usual if losses[at] <= _NEAR**power * min(losses.values()))
    return next((at for at in near if not _leads(terms[best], terms[at])), best)


def _leads(first: FloatArray, second: FloatArray) -> bool:
    """Whether the first terms are significantly smaller, site by site, each at its best damping."""
    ours, theirs = (terms[:, terms.sum(axis=0).argmin()] for terms in (first, second))
    gains = theirs - ours, np.sqrt(theirs) - np.sqrt(ours)  # a few large terms sway the roots less
    return any(gain.sum() > _SIGNIFICANT * gain.std() * np.sqrt(gain.size) for gain in gains)


def near_tie(count: int) -> float:
    """The factor within which two losses over `count` stations are as good as equal."""
    return 1 + _TIE / max(count, 100)


def dampney_depths(spacing: float, heights: FloatArray, count: int) -> list[float]:
    """Depths across Dampney's range, as far as the plane stays well under the lowest station."""
    least = max(1.01 * DAMPNEY_RANGE[0] * spacing, spacing + heights.mean() - heights.min())
    return _rounded(np.geomspace(least, max(0.99 * DAMPNEY_RANGE[1] * spacing, least), count))


def _rounded(depths: FloatArray) -> list[float]:
    return sorted({float(f"{depth:.3g}") for depth in depths})


def leave_one_out(
    sites: Sites, layer: SourceLayer, dampings: FloatArray, degree: int | None
) -> FloatArray:
    """Residuals, (sites, dampings). One eigendecomposition serves every damping."""
    root = np.sqrt(sites.weights)[:, None]
    matrix = layer.covariance(sites.positions)
    eigenvalues, vectors = np.linalg.eigh(matrix * (root * root.T / matrix.diagonal().mean()))
    inverse = 1 / (np.maximum(eigenvalues, 0)[:, None] + np.maximum(dampings, LEAST_DAMPING))
    level = 0.0 if degree is None else np.median(sites.values)
    data = vectors.T @ (root * (sites.values[:, None] - level))
    dual, diagonal = vectors @ (inverse * data), vectors**2 @ inverse
    # Each term of the trend is projected out, orthogonal to those before it under each damping.
    terms = root * Trend.across(sites.positions, degree).terms(sites.positions)
    done: list[FloatArray] = []
    for term in terms.T @ vectors:
        unit = term[:, None] - sum(old * (term @ (inverse * old)) for old in done)
        unit = unit / np.sqrt((inverse * unit**2).sum(axis=0))
        image = vectors @ (inverse * unit)
        dual -= image * (inverse * unit * data).sum(axis=0)
        diagonal -= image**2
        done.append(unit)
    return dual / np.maximum(diagonal, 1e-12) / root
