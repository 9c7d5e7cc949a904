"""Jumps in the crew's track, and the slip in a coordinate that would close them."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from gravcore.base._checks import BoolArray, FloatArray, IntArray
from gravcore.geo._grids import metres_per_degree
from gravcore.survey._findings import Finding, unswapped, with_swap

_JUMP = 4.0  # usual steps
_STEP = 2.0  # usual steps, which a repaired jump must come down to
_LONGEST_SLIP = 6  # stations in a row
_REST = 6 * 3600.0
_SLIPS = {"one arcminute": 1 / 60, "one degree": 1.0}


def track_jumps(table: pd.DataFrame, place: FloatArray, spacing: float) -> Iterator[Finding]:
    """`place` is in metres, on a map or in space, and `spacing` the distance between neighbours."""
    order, breaks = _track(table)
    steps = np.linalg.norm(np.diff(place[order], axis=0), axis=1)
    if np.count_nonzero(moving := ~breaks & (steps > 0)) < 5:
        return
    if (usual := float(np.median(steps[moving]))) > 3 * spacing:
        return  # the rows are not in the order of a walk
    jumps = ~breaks & (steps > _JUMP * usual)
    bounds = np.flatnonzero(np.concatenate([[True], jumps | breaks, [True]]))
    # A base is reached by a jump as a matter of course.
    bases = table["station"].duplicated(keep=False).to_numpy()
    if "base" in table and table["base"].dtype == bool:
        bases = bases | table["base"].to_numpy()
    # Either side of a jump could be the one that slipped. The shorter run is asked first.
    for start, end in sorted(pairwise(bounds), key=lambda run: run[1] - run[0]):
        rows = order[start:end]
        links = [(order[start - 1], rows[0])] if start and jumps[start - 1] else []
        links += [(order[end], rows[-1])] if end < order.size and jumps[end - 1] else []
        if links and rows.size <= _LONGEST_SLIP and not bases[rows].any():
            if found := list(_judge(table, place, rows, np.array(links), usual)):
                jumps[max(start - 1, 0) : end] = False
            yield from found


def _track(table: pd.DataFrame) -> tuple[IntArray, BoolArray]:
    """The rows in the order walked, and after which of them the crew rested."""
    order = np.arange(len(table))
    time = table.get("time")
    if time is None or time.isna().any():
        return order, np.zeros(order.size - 1, bool)
    if time.dtype.kind == "M":
        seconds = (time - time.min()).dt.total_seconds().to_numpy()
        if (
            "meter" in table or np.mean(np.diff(seconds) < 0) > 0.2
        ):  # else each crew's rows follow on
            meter = pd.factorize(table["meter"])[0] if "meter" in table else order * 0
            order = np.lexsort((seconds, meter))
    else:
        clock = time.astype(str).str.extract(r"^(\d\d?):(\d\d)").astype(float).to_numpy()
        seconds = clock @ [3600.0, 60.0]
    waits = np.diff(seconds[order])
    return order, (waits < 0) | (waits > _REST)


def _judge(
    table: pd.DataFrame, place: FloatArray, rows: IntArray, links: IntArray, usual: float
) -> Iterator[Finding]:
    """`links` pairs each end of the run `rows` with the station that it jumps from or to."""
    gaps = place[links[:, 1]] - place[links[:, 0]]
    lengths = np.linalg.norm(gaps, axis=1)
    other = table["station"].iloc[links[0, 0]]
    message = (
        f"the track jumps by {lengths[0]:.0f} m at station {other}, where steps are {usual:.0f} m"
    )
    findings = [
        Finding(table["station"].iloc[k], "track jump", message, row=table.index[k]) for k in rows
    ]
    if slip := _slip(table, links, lengths, usual):
        name, shift, what = slip
        for finding, typed in zip(findings, table[name].iloc[rows], strict=True):
            meant = round(typed + shift, 7)
            repair = f"{name} {typed:.10g} fits as {meant:.10g} (off by {what})"
            yield finding._replace(repair=repair, column=name, value=meant)
    elif rows.size == 1 and len(links) == 2 and math.dist(*gaps) < lengths.min() / 2:
        yield _mistyped(table, findings[0], rows[0], links[:, 0], usual)


def _slip(
    table: pd.DataFrame, links: IntArray, lengths: FloatArray, usual: float
) -> tuple[str, float, str] | None:
    """The shift that turns a jump into a step and lengthens no other: column, degrees, words."""
    if "longitude" not in table or "latitude" not in table:
        return None
    ends = table.iloc[links.ravel()][["latitude", "longitude"]].to_numpy(float).reshape(-1, 2, 2)
    metres = np.array(metres_per_degree(ends[0, 0, 0]))
    gaps = (ends[:, 1] - ends[:, 0] + 180) % 360 - 180
    fits = []
    for axis, name in enumerate(("latitude", "longitude")):
        for what, size in _SLIPS.items():
            for shift in (size, -size):
                after = np.hypot(*((gaps + shift * np.eye(2)[axis]) * metres).T)
                if after.min() <= _STEP * usual and (after < lengths + usual).all():
                    fits.append((after.sum(), name, shift, what))
    return min(fits)[1:] if fits else None


def _mistyped(
    table: pd.DataFrame, finding: Finding, row: int, around: IntArray, usual: float
) -> Finding:
    """A lone station far off the track, with a repair if one coordinate alone is to blame."""
    if "latitude" in table and "longitude" in table:
        names = ["latitude", "longitude"]
        metres = np.array(metres_per_degree(table["latitude"].iloc[around[0]]))
    else:
        names, metres = ["northing", "easting"], np.ones(2)
    values = table.iloc[[row, *around]][names].to_numpy(float)
    typed, expected, slack = values[0], values[1:].mean(axis=0), _STEP * usual / metres
    if np.count_nonzero(wrong := np.abs(typed - expected) > slack) != 1:
        return finding
    k = int(np.argmax(wrong))
    if abs(typed[k] + expected[k]) <= slack[k]:
        repair = f"{names[k]} {typed[k]:.10g} fits as {-typed[k]:.10g} (wrong sign)"
        return finding._replace(repair=repair, column=names[k], value=-typed[k])
    return with_swap(finding, names[k], typed[k], unswapped(typed[k], expected[k], slack[k]))
