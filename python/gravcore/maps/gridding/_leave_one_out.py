"""Leave-one-out residuals, and the blunders among them.

Adjacent blunders vouch for each other and make their neighbours look wrong, so sites are first set
aside generously, in groups. Then they return one by one, the most plausible first. A real anomaly
has flanks: as these return they raise the local scatter, and the peak follows. Last, a peak is
cleared if a small body under it would also explain the misfit of its neighbours.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from gravcore.base._checks import BoolArray, FloatArray, IntArray
from gravcore.base._constants import MAD_TO_SIGMA
from gravcore.compute._threads import in_turn
from gravcore.geo._sites import Neighbourhood, Sites, neighbourhoods
from gravcore.maps.gridding._direct_fit import Model, System

FEWEST_SITES = 12  # with fewer, the scatter is too uncertain to accuse anyone
_LARGEST_GROUP = 8
_SEEDS = 12  # groups are sought around this many of the worst sites
_SUSPICION = 3.5  # standard deviations that each member of a group must account for
_MOST_SET_ASIDE = 0.2
_CONVICTION = 5.5  # local standard deviations beyond which a site stays out
_WITNESSES = 8  # neighbours that give the local scatter
_HARMLESS = 0.005  # a residual under this fraction of the local range of values is no blunder

# Trial bodies under a suspect: east, north and depth in local station spacings.
_OFFSETS = np.linspace(-0.9, 0.9, 7)
_BODIES = np.stack(np.meshgrid(_OFFSETS, _OFFSETS, [0.3, 0.45, 0.7, 1, 1.5, 2.2])).reshape(3, -1)
_BODY_REACH = 48  # neighbours
_BODY_SHARE = 0.4  # of the witnesses' misfit that a body must explain


@dataclass(frozen=True)
class Verdict:
    """For each site, its value less the prediction from the others, and the most that is normal."""

    residuals: FloatArray
    tolerances: FloatArray

    @property
    def blunders(self) -> BoolArray:
        return np.abs(self.residuals) > self.tolerances


class Screen:
    """Judges sites within their neighbourhoods, each once for a model."""

    def __init__(self, sites: Sites, robust: bool) -> None:
        self.sites, self.groups = sites, neighbourhoods(sites.positions)
        self.robust = robust and len(sites) >= FEWEST_SITES
        self._judged: dict[tuple[Model, int], Verdict] = {}

    def verdict(
        self, model: Model, groups: list[Neighbourhood] | None = None, rims: bool = False
    ) -> Verdict:
        """On the cores of `groups`, by default all, and on their `rims` if asked. Others pass."""
        groups = self.groups if groups is None else groups
        residuals, tolerances = np.zeros(len(self.sites)), np.full(len(self.sites), np.inf)
        verdicts = list(in_turn(partial(self._judge, model), groups))
        # A site is judged best in the group whose core it belongs to, so that comes last.
        for whole in [True] * rims + [False]:
            for group, found in zip(groups, verdicts, strict=True):
                part = slice(None if whole else group.core)
                residuals[group.members[part]] = found.residuals[part]
                tolerances[group.members[part]] = found.tolerances[part]
        return Verdict(residuals, tolerances)

    def _judge(self, model: Model, group: Neighbourhood) -> Verdict:
        if (key := (model, id(group))) not in self._judged:
            jury = _Jury(self.sites[group.members], model)
            self._judged[key] = jury.deliberate() if self.robust else jury.acquit()
        return self._judged[key]


class _Jury:
    """Leave-one-out statistics of a neighbourhood, kept current as sites leave and return."""

    def __init__(self, sites: Sites, model: Model) -> None:
        system = System(sites, model)
        self.sites = sites
        self.precision, self.all_dual = system.precision(), system.dual
        self.set_aside(np.zeros(len(sites), bool))

    def set_aside(self, out: BoolArray) -> None:
        """Predict each site from those others that are not `out`."""
        rows = self.precision[out]
        covariance = np.linalg.inv(rows[:, out])
        self.out, self.rows, self.gains = out, rows, covariance @ rows
        offsets = covariance @ self.all_dual[out]
        self.dual = self.all_dual - offsets @ rows
        full = self.precision.diagonal()
        diagonal = full - np.einsum("ij,ij->j", rows, self.gains)
        variances = 1 / np.maximum(diagonal, 1e-12 * np.abs(full).max())
        self.residuals = self.dual * variances
        self.residuals[out], variances[out] = offsets, np.abs(covariance.diagonal())
        self.deviations = np.sqrt(variances)
        self.scores = np.abs(self.residuals) / self.deviations
        kept = np.sort(self.scores[~out])  # several times quicker than np.median at this size
        self.scatter = MAD_TO_SIGMA * float(kept[kept.size // 2] + kept[~(kept.size // 2)]) / 2

    def acquit(self) -> Verdict:
        return Verdict(self.residuals, np.full(len(self.sites), np.inf))

    def deliberate(self) -> Verdict:
        horizontal = self.sites.positions[:, :2]
        self.nearest = KDTree(horizontal).query(horizontal, min(len(horizontal), _BODY_REACH))[1]
        self.examined = np.zeros(len(horizontal), bool)
        room = int(_MOST_SET_ASIDE * len(self.sites))
        while (group := self.worst_group(room - int(self.out.sum()))).size:
            out = self.out.copy()
            out[group] = True
            self.set_aside(out)
        while (returning := self.plausible()).size or (returning := self.peak()).size:
            out = self.out.copy()
            out[returning] = False
            self.set_aside(out)
        tolerances = self.tolerances(np.arange(len(self.sites)))
        kept = np.maximum(tolerances, np.abs(self.residuals))
        return Verdict(self.residuals, np.where(self.out, tolerances, kept))

    def harmless(self) -> float:
        values = self.sites.values[~self.out]
        return float(_HARMLESS * np.ptp(values) + 1e-12 * np.abs(values).max())

    def worst_group(self, room: int) -> IntArray:
        """The adjacent sites whose absence best explains the misfit, if any are worth it."""
        eligible = ~self.out & (np.abs(self.residuals) > self.harmless() / 2)
        seeds = np.argsort(-self.scores * eligible)[:_SEEDS]
        seeds = seeds[eligible[seeds]]
        if room < 1 or not seeds.size:
            return seeds[:0]
        groups, present = self.kept_around(seeds, min(_LARGEST_GROUP, room), skip=0)
        explained = np.cumsum(self.explained(groups, present), axis=1)
        worth = explained - (_SUSPICION * self.scatter) ** 2 * np.arange(1, groups.shape[1] + 1)
        seed, last = np.unravel_index(np.argmax(worth), worth.shape)
        return groups[seed, : last + 1] if worth[seed, last] > 0 else seeds[:0]

    def explained(self, groups: IntArray, present: BoolArray) -> FloatArray:
        """The misfit that goes with each member of each group, after the members before it."""
        blocks = self.precision[groups[:, :, None], groups[:, None, :]]
        blocks -= self.rows.T[groups] @ self.gains.T[groups].transpose(0, 2, 1)
        dual, explained = self.dual[groups], np.zeros(groups.shape)
        least = 1e-9 * self.precision.diagonal()[groups]
        for k in range(groups.shape[1]):
            usable = present[:, k] & (blocks[:, k, k] > least[:, k])
            pivot = np.where(usable, blocks[:, k, k], np.inf)
            explained[:, k] = dual[:, k] ** 2 / pivot
            column = blocks[:, :, k] / pivot[:, None]
            dual = dual - column * dual[:, k, None]
            blocks = blocks - column[:, :, None] * blocks[:, None, k, :]
        return explained

    def kept_around(self, sites: IntArray, count: int, skip: int) -> tuple[IntArray, BoolArray]:
        """The nearest sites that are not set aside, and which entries truly are such."""
        nearest = self.nearest[sites, skip:]
        order = np.argsort(self.out[nearest], axis=1, kind="stable")[:, :count]
        chosen = np.take_along_axis(nearest, order, axis=1)
        return chosen, ~self.out[chosen]

    def tolerances(self, sites: IntArray) -> FloatArray:
        witnesses, _ = self.kept_around(sites, _WITNESSES, skip=1)
        local = np.sqrt(np.mean(self.scores[witnesses] ** 2, axis=1))
        normal = _CONVICTION * np.maximum(local, self.scatter) * self.deviations[sites]
        return np.maximum(normal, self.harmless())

    def plausible(self) -> IntArray:
        """Sites to take back: each is within tolerance, and the best of those near it."""
        out = np.flatnonzero(self.out)
        excess = np.full(len(self.sites), np.inf)
        excess[out] = np.abs(self.residuals[out]) / np.maximum(self.tolerances(out), 1e-300)
        return out[excess[out] <= np.minimum(excess[self.nearest[out, :24]].min(axis=1), 1)]

    def peak(self) -> IntArray:
        """Sites to take back because they are the top of a real anomaly."""
        for site in np.flatnonzero(self.out & ~self.examined):
            self.examined[site] = True
            if (cleared := self.over_body(int(site))).size:
                return cleared
        return np.empty(0, np.intp)

    def over_body(self, site: int) -> IntArray:
        """The suspects at `site`, if a point mass that fits them also accounts for their flanks."""
        near = self.nearest[site]
        suspects = near[:_LARGEST_GROUP][self.out[near[:_LARGEST_GROUP]]]
        fields = _trial_fields(self.sites.positions[near, :2])
        shapes = self.gains[np.searchsorted(np.flatnonzero(self.out), suspects)][:, near] @ fields
        found = self.residuals[suspects]
        masses = found @ shapes / np.maximum((shapes**2).sum(axis=0), 1e-300)
        fits = ((masses * shapes - found[:, None]) ** 2).sum(axis=0) <= 0.1 * found @ found
        fields = fields * masses
        precision = self.precision[np.ix_(near, near)] - self.rows[:, near].T @ self.gains[:, near]
        explained = 2 * self.dual[near] @ fields - (fields * (precision @ fields)).sum(axis=0)
        witnesses, _ = self.kept_around(np.array([site]), _WITNESSES, skip=1)
        needed = max(
            (_SUSPICION * self.scatter) ** 2, _BODY_SHARE * np.sum(self.scores[witnesses] ** 2)
        )
        return suspects if (explained[fits] > needed).any() else suspects[:0]


def _trial_fields(horizontal: FloatArray) -> FloatArray:
    """The fields, (sites, bodies), at sites by distance from the first, zero at the last."""
    offsets = horizontal - horizontal[0]
    distances = np.hypot(*offsets.T)
    east, north = offsets.T[:, :, None] / (distances[1:7].mean() or 1.0)
    fields = ((east - _BODIES[0]) ** 2 + (north - _BODIES[1]) ** 2 + _BODIES[2] ** 2) ** -1.5
    return np.maximum(fields - fields[-1], 0)
