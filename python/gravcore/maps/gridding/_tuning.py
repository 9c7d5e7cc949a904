"""Depth and damping of equivalent sources, chosen by leave-one-out cross-validation."""

from dataclasses import dataclass, field

import numpy as np

from gravcore.base._checks import BoolArray, FloatArray
from gravcore.forward._magnetic_kernels import MagneticField
from gravcore.geo._sites import Neighbourhood, Sites, evenly
from gravcore.maps.gridding import _iterative_fit
from gravcore.maps.gridding._direct_fit import Model
from gravcore.maps.gridding._leave_one_out import Part, Screen
from gravcore.maps.gridding._losses import DECADE, Losses, Sizes
from gravcore.maps.gridding._source_layer import place_layer

DAMPNEY_RANGE = (2.5, 6.0)  # station spacings

_DAMPINGS = np.array([float(f"{m}e{e}") for e in range(-11, 2) for m in (1, 2, 5)])
_USUAL_DAMPING = 1e-2  # where the first walk starts
# A depth's damping is first found to a power of ten, and more closely if its residuals are within
# this factor of the least.
_CONTENDER = 1.1
_NEIGHBOURHOODS = 12, 64  # the fewest and the most that settle the choice; else one in eight
_SCOUTS = 6  # neighbourhoods on which the whole range of depths is tried
_SCOUT_SITES = 110, 180  # those in its middle that a scout predicts, and that it keeps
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
    _parts: dict[bytes, Part] = field(default_factory=dict)
    _sizes: Sizes = field(default_factory=dict)
    _valley: dict[int, int] = field(default_factory=dict)  # each depth's best damping, by number

    def run(self) -> Model:
        """Choose settings and find blunders in turn, since each spoils the other."""
        groups = self.screen.groups
        sample = evenly(groups, int(np.clip(len(groups) // 8, *_NEIGHBOURHOODS)))
        scouts = list(map(self._middle, evenly(groups, _SCOUTS))) if len(groups) > 1 else groups
        out = self._first_blunders(scouts, sample)
        model, starts = self._descend(scouts, out, 2)
        for _ in range(_MOST_ROUNDS):
            model, starts = self._descend(sample, out, 2, starts)
            known, out = out, self.screen.verdict(model, sample, rims=True).blunders
            if np.count_nonzero(out != known) <= sum(group.core for group in sample) // 500:
                break
        return model

    def _middle(self, group: Neighbourhood) -> Neighbourhood:
        """Half of the sites, which take an eighth of the time."""
        places = self.sites.positions[group.members, :2]
        away = np.hypot(*(places - np.median(places[: group.core], axis=0)).T)
        core, kept = _SCOUT_SITES
        members = group.members[np.argsort(away, kind="stable")[:kept]]
        return Neighbourhood(members, min(core, members.size))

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
        depths, parts = self._depths(), [self._part(group, out) for group in sample]
        tie = near_tie(sum(part.last for part in parts))
        low, high = np.multiply(DAMPNEY_RANGE, self.spacing)
        usual = [at for at, depth in enumerate(depths) if low <= depth <= high]
        tried: dict[int, Losses] = {}
        wanted = starts or set(range(0, len(depths), 2))
        while wanted:
            for at in sorted(wanted):
                tried[at] = self._losses(parts, depths[at], power)
                self._settle(tried[at], at, rough=starts is None and at not in usual)
            least = min(tried, key=lambda at: tried[at].least)
            for at, losses in tried.items():
                if losses.least <= _CONTENDER**power * tried[least].least:
                    self._settle(losses, at, rough=False)
            least = min(tried, key=lambda at: tried[at].least)
            best = min(at for at in tried if tried[at].least <= tie * tried[least].least)
            wanted, tied = {least - 1, least + 1}, best
            hugging = depths[best] < low and tried[best].layer.layout == "draped"
            if depths[best] > high or hugging:
                wanted |= set(usual)
                best = _stand_in(best, [at for at in usual if at in tried], tried, power)
            wanted = (wanted | {best - 1}) & set(range(len(depths))) - set(tried)
        # Likewise the strongest damping wins a near tie.
        chosen = tried[best]
        strongest = chosen.strongest_within(tie**0.1)
        self.rules = {
            "depth": _rule(best, least, len(depths)) if best == tied else "usual",
            "damping": _rule(strongest, chosen.best, chosen.dampings.size),
        }
        if self.large and chosen.layer.layout == "mirror" and best == tied:
            others = (losses for losses in tried.values() if losses.layer.layout != "mirror")
            if any(losses.least < _HANDICAP**power * tried[least].least for losses in others):
                self.rules["depth"] = "quick"
        return Model(chosen.layer, float(chosen.dampings[strongest]), self.degree), {best, least}

    def _part(self, group: Neighbourhood, out: BoolArray) -> Part:
        members = group.members[~out[group.members]][::-1]
        if (key := members.tobytes()) not in self._parts:
            core = int(np.sum(~out[group.core_members]))
            self._parts[key] = Part(self.sites[members], core, self.degree)
        return self._parts[key]

    def _losses(self, parts: list[Part], depth: float, power: int) -> Losses:
        layer = place_layer(self.method, depth, self.heights)
        handicap = _HANDICAP if self.large and layer.layout != "mirror" else 1.0
        return Losses(parts, layer, self._dampings, power, handicap, self._sizes)

    def _settle(self, losses: Losses, at: int, rough: bool) -> None:
        """Find the damping of depth number `at`, from where it or the nearest depth had it."""
        nearest = min(self._valley, key=lambda other: abs(other - at), default=-1)
        usual = int(np.searchsorted(losses.dampings, _USUAL_DAMPING))
        start = self._valley.get(nearest, usual)
        # The plain of the weakest dampings can lie behind a ridge.
        starts = [start, usual] if start < usual - 2 * DECADE else [start]
        losses.descend(starts, [DECADE] if rough else [1] if nearest == at else [DECADE, 1])
        self._valley[at] = losses.best


def _rule(chosen: int, least: int, count: int) -> str:
    """How the one of `count` values on offer stands to that with the `least` loss."""
    if count == 1:
        return "only"
    return "tie" if chosen != least else {0: "first", count - 1: "last"}.get(chosen, "best")


def _stand_in(best: int, usual: list[int], tried: dict[int, Losses], power: int) -> int:
    """The first of the `usual` depths that is about as good as the `best`, or else that."""
    least = min((tried[at].least for at in usual), default=0.0)
    near = (at for at in usual if tried[at].least <= _NEAR**power * least)
    return next((at for at in near if not _leads(tried[best].terms, tried[at].terms)), best)


def _leads(ours: FloatArray, theirs: FloatArray) -> bool:
    """Whether our terms are significantly smaller, site by site."""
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
