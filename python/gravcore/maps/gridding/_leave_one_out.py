"""Leave-one-out residuals within neighbourhoods, and the blunders among them."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from gravcore.base._checks import BoolArray, FloatArray
from gravcore.base._runtime import core
from gravcore.compute._threads import in_turn
from gravcore.geo._sites import Neighbourhood, Sites, neighbourhoods
from gravcore.maps.gridding._direct_fit import LEAST_DAMPING, Model, Trend
from gravcore.maps.gridding._source_layer import SourceLayer

FEWEST_SITES = 12  # with fewer, the scatter is too uncertain to accuse anyone


class Part:
    """A few hundred sites, of which each of the `last` is predicted from all the others."""

    def __init__(self, sites: Sites, last: int, degree: int | None) -> None:
        self.sites, self.last = sites, last
        east, north, up = sites.positions.T.copy()
        terms = Trend.across(sites.positions, degree).terms(sites.positions).T.copy()
        # Taking the bulk of the level off first keeps the digits of absolute gravity.
        middle = len(sites) // 2
        level = 0.0 if degree is None else np.partition(sites.values, middle)[middle]
        self.arrays = (east, north, up), sites.weights, sites.values - level, terms, last


class LeaveOneOut:
    """Parts over one layer of sources, at any damping."""

    def __init__(self, layer: SourceLayer) -> None:
        self.layer = layer
        self._covariances: dict[Part, FloatArray] = {}

    def solve(
        self, parts: list[Part], damping: float, precision: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """The precision times the data, and its diagonal, at the last sites of part after part.

        Their ratio is the residual. They are NaN where the damping is too weak to factorise.
        """
        if self.layer.layout != "mirror":  # that covariance is as quickly computed as read
            new = [part for part in parts if part not in self._covariances]
            self._covariances.update(zip(new, in_turn(self._covariance, new), strict=True))
        dual, diagonal = np.empty((2, sum(part.last for part in parts)))
        core.leave_one_out(
            [part.arrays for part in parts],
            [self._covariances.get(part) for part in parts],
            max(damping, LEAST_DAMPING),
            self.layer.mean_height - self.layer.depth / 2,
            dual,
            diagonal,
            precision,
        )
        return dual, diagonal

    def _covariance(self, part: Part) -> FloatArray:
        unit = self.layer.matrix(part.sites.positions, part.sites.positions)
        return unit @ unit.T  # unlike SciPy's product, this lets other threads run


@dataclass(frozen=True)
class Verdict:
    """For each site, its value less the prediction from the others, and the most that is normal."""

    residuals: FloatArray
    tolerances: FloatArray
    remains: FloatArray  # the share of its residual that is left when the site is fitted too

    @property
    def blunders(self) -> BoolArray:
        return np.abs(self.residuals) > self.tolerances


class Screen:
    """Judges sites within their neighbourhoods, each once for a model."""

    def __init__(self, sites: Sites, robust: bool) -> None:
        self.sites = sites
        self.robust = robust and len(sites) >= FEWEST_SITES
        self._judged: dict[tuple[Model, Neighbourhood], Verdict] = {}

    @cached_property
    def groups(self) -> list[Neighbourhood]:
        return neighbourhoods(self.sites.positions)

    def verdict(
        self, model: Model, groups: list[Neighbourhood] | None = None, rims: bool = False
    ) -> Verdict:
        """On the cores of `groups`, by default all, and on their `rims` if asked. Others pass."""
        groups = self.groups if groups is None else groups
        residuals, tolerances = np.zeros(len(self.sites)), np.full(len(self.sites), np.inf)
        remains = np.ones(len(self.sites))
        verdicts = list(in_turn(partial(self._judge, model), groups))
        # A site is judged best in the group whose core it belongs to, so that comes last.
        for whole in [True] * rims + [False]:
            for group, found in zip(groups, verdicts, strict=True):
                part = slice(None if whole else group.core)
                residuals[group.members[part]] = found.residuals[part]
                tolerances[group.members[part]] = found.tolerances[part]
                remains[group.members[part]] = found.remains[part]
        return Verdict(residuals, tolerances, remains)

    def _judge(self, model: Model, group: Neighbourhood) -> Verdict:
        if (key := (model, group)) not in self._judged:
            self._judged[key] = _judge(self.sites[group.members], model, self.robust)
        return self._judged[key]


def _judge(sites: Sites, model: Model, robust: bool) -> Verdict:
    count = len(sites)
    precision = np.empty((count, count)) if robust else None
    part = Part(sites, count, model.degree)
    dual, diagonal = LeaveOneOut(model.layer).solve([part], model.damping, precision)
    if np.isnan(dual[0]):
        raise model.singular()
    residuals, tolerances = dual / diagonal, np.full(count, np.inf)
    if precision is not None:
        core.jury(precision, dual, part.arrays[0], sites.values, residuals, tolerances)
    return Verdict(residuals, tolerances, model.damping * diagonal / sites.weights)
