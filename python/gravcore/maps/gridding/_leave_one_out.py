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


class LeaveOneOut:
    """A few hundred sites over a layer, each of which is predicted from the others."""

    def __init__(self, sites: Sites, layer: SourceLayer, degree: int | None) -> None:
        self.covariance = layer.covariance(sites.positions).T
        self.unit_nugget = self.covariance.diagonal().mean() / sites.weights
        self.terms = Trend.across(sites.positions, degree).terms(sites.positions).T.copy()
        # Taking the bulk of the level off first keeps the digits of absolute gravity.
        middle = len(sites) // 2
        level = 0.0 if degree is None else np.partition(sites.values, middle)[middle]
        self.data = sites.values - level

    def solve(
        self, damping: float, last: int, precision: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """The precision times the data, and its diagonal, at so many `last` sites.

        Their ratio is the residual. They are NaN where the damping is too weak to factorise.
        """
        dual, diagonal = np.empty(last), np.empty(last)
        nugget = max(damping, LEAST_DAMPING) * self.unit_nugget
        core.leave_one_out(
            self.covariance, nugget, self.terms, self.data, dual, diagonal, precision
        )
        return dual, diagonal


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
        verdicts = list(in_turn(partial(self._judge, model), groups))
        # A site is judged best in the group whose core it belongs to, so that comes last.
        for whole in [True] * rims + [False]:
            for group, found in zip(groups, verdicts, strict=True):
                part = slice(None if whole else group.core)
                residuals[group.members[part]] = found.residuals[part]
                tolerances[group.members[part]] = found.tolerances[part]
        return Verdict(residuals, tolerances)

    def _judge(self, model: Model, group: Neighbourhood) -> Verdict:
        if (key := (model, group)) not in self._judged:
            self._judged[key] = _judge(self.sites[group.members], model, self.robust)
        return self._judged[key]


def _judge(sites: Sites, model: Model, robust: bool) -> Verdict:
    count = len(sites)
    precision = np.empty((count, count)) if robust else None
    system = LeaveOneOut(sites, model.layer, model.degree)
    dual, diagonal = system.solve(model.damping, count, precision)
    if np.isnan(dual[0]):
        raise model.singular()
    residuals, tolerances = dual / diagonal, np.full(count, np.inf)
    if precision is not None:
        east, north, up = sites.positions.T.copy()
        core.jury(precision, dual, (east, north, up), sites.values, residuals, tolerances)
    return Verdict(residuals, tolerances)
