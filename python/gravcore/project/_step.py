"""What a step of the chain is, and what it sees while it works."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic

from gravcore.jobs._job import Job, S, T
from gravcore.jobs.settings._declare import Settings, plain
from gravcore.project._products import Product

if TYPE_CHECKING:
    from gravcore.project._view import View


@dataclass
class Record:
    """What a step did. It is stored beside the step's products.

    settings: each value in use, the chosen ones included.
    reasons: why, for each setting that was chosen.
    results: numbers for `summary.json`.
    notes, findings, warnings: sentences. Findings and warnings open the report.
    used: the digest of each product that the step asked for; None if there was none.
    """

    settings: dict[str, Any]
    reasons: dict[str, str] = field(default_factory=dict)
    results: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    used: dict[str, str | None] = field(default_factory=dict)


class Task(Job[S]):
    """A step's job, and the products of earlier steps.

    Every product that is asked for is noted, so a step runs again exactly when one of them, one of
    its settings or one of its files has changed. Products are shared: copy, never modify.
    """

    def __init__(
        self,
        section: str,
        settings: S,
        products: Mapping[str, Any],
        digests: Mapping[str, str],
        progress: Callable[[str], None],
        scratch: Callable[[Any], Path] | None = None,
        client: Any = None,
    ) -> None:
        super().__init__(settings, client)
        self.record = Record(plain(settings))
        self.made: dict[str, Any] = {}
        self._section, self._progress = section, progress
        self._products, self._digests, self._scratch = products, digests, scratch

    def __contains__(self, key: Product[Any]) -> bool:
        if key not in self.made:
            self.record.used[str(key)] = self._digests.get(key)
        return key in self.made or key in self._products

    def __getitem__(self, key: Product[T]) -> T:
        if key not in self:
            raise KeyError(key)
        return self.made[key] if key in self.made else self._products[key]

    def __setitem__(self, key: Product[T], value: T) -> None:
        self.made[key] = value

    def get(self, key: Product[T]) -> T | None:
        return self[key] if key in self else None  # noqa: SIM401

    def chosen(self, name: str, value: Any, reason: str) -> None:
        self.record.settings[name], self.record.reasons[name] = plain(value), reason

    def progress(self, doing: str) -> None:
        self._progress(doing)

    def spell(self, name: str) -> str:
        return f"{self._section}.{name}"

    def checkpoint(self) -> Path | None:
        """A file that outlasts a killed run, and that only the same work will be given again."""
        return self._scratch([self.record.settings, self.record.used]) if self._scratch else None

    def note(self, text: str) -> None:
        """A sentence on what was done, for the screen and the step's section."""
        self.record.notes.append(text)

    def finding(self, text: str) -> None:
        """A sentence on what came out, for the screen and the top of the report."""
        self.record.findings.append(text)

    def results(self, **values: Any) -> None:
        """Numbers for `summary.json`."""
        self.record.results |= plain(values)


@dataclass(frozen=True)
class Step(Generic[S]):
    """A link of the chain.

    name: its section in the project file.
    title: its section in the report.
    applies: whether the data so far call for it.
    work: computes, and stores products in the task.
    present: turns products into files, figures and text. It also runs when the work was reused.
    added: projects were saved before it existed, so it enters their seals only with a setting.
    slow: before it works, the later steps may `foresee` a refusal.
    foresee: is given the products so far, and all sections' settings. It keeps nothing.
    announces: from its settings, products that all steps find from the start.
    """

    name: str
    title: str
    settings: type[S]
    work: Callable[[Task[S]], None]
    present: Callable[["View[S]"], None]
    applies: Callable[[Task[S]], bool] = lambda task: True
    added: bool = False
    slow: bool = False
    foresee: Callable[[Task[S], Mapping[str, Settings]], None] | None = None
    announces: Callable[[S], Mapping[str, Any]] = lambda settings: {}
