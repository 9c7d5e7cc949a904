"""Telling a .gfc file that is cut off from one that leaves coefficients out."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gravcore.base._errors import InputError, warn

AGAIN = "Download or copy the file again."

_TAIL = 8192  # bytes
_PROOF = 8  # lines that show how a file writes its numbers


def check_last_line(data: bytes, start: int, file: Path) -> None:
    """A number that has lost its end is still a number, so the lines before must tell."""
    tail = data[max(start, len(data) - _TAIL) :].lower()
    *before, last = [cells for line in tail.split(b"\n") if (cells := line.split())] or [[]]
    before = [cells for cells in before[-3 * _PROOF :] if cells[0] == last[0]]
    is_ended = tail.rstrip(b" \t").endswith(b"\n")
    if not before or last[0] not in (b"gfc", b"gfct", b"trnd", b"dot", b"acos", b"asin"):
        return
    if is_ended and len(before) < _PROOF:
        return
    # Programs that write the fewest digits give 0 no exponent.
    numbers = [cells[-1] for cells in before]
    forms = [_form(number) for number in [one for one in numbers if one.strip(b"+-0.")] or numbers]
    size, exponent = _form(last[-1])
    is_zero = not last[-1].strip(b"+-0.")
    is_short = exponent < min(digits for _, digits in forms) and not (is_zero and is_ended)
    is_short |= not is_ended and len(set(forms)) == 1 < len(forms) and size < forms[0][0]
    if is_short or len(last) < min(map(len, before)):
        number = data.count(b"\n", 0, len(data.rstrip())) + 1
        raise InputError(f"{file} is cut off within line {number}, its last. {AGAIN}")


def _form(number: bytes) -> tuple[int, int]:
    """How many characters a number has after its sign, and how many digits in its exponent."""
    exponent = re.search(rb"[de][-+]?(\d+)$", number)
    return len(number.lstrip(b"+-")), min(len(exponent[1]), 2) if exponent else 0


def check_complete(
    line: NDArray[np.int64],
    n: NDArray[np.int64],
    m: NDArray[np.int64],
    top: int,
    max_order: str | None,
    file: Path,
) -> None:
    """Refuse a file whose lines, of degree `n` and order `m`, stop short of the degree `top`."""
    cut = f"{file} is cut off after line {line[-1]}, at degree {n[-1]} and order {m[-1]}"
    if n.max() < top:
        raise InputError(f"{cut}: its header promises degree {top}. {AGAIN}")
    if not (needed := n >= 2).any():
        return
    n, m = n[needed], m[needed]
    place = n * (top + 1) + m
    starts = np.flatnonzero(np.diff(place, prepend=-1, append=-1))
    ordered, runs = np.sort(place), np.diff(starts)
    present = 1 + np.count_nonzero(np.diff(ordered))
    # With trends and cycles, the last coefficient has as many lines as its neighbour.
    if present == runs.size > 1 and runs[-1] < runs[-2] and n[-1] == n[-1 - runs[-1]] == top:
        raise InputError(f"{cut}, among the terms that change with time. {AGAIN}")
    widest = int(m.max())
    if max_order is not None and widest < min(int(max_order), top):
        raise InputError(f"{cut}: its header promises order {max_order}. {AGAIN}")
    missing = int(np.minimum(np.arange(2, top + 1), widest).sum()) + top - 1 - present
    by_order = bool((np.diff(m * (top + 1) + n) >= 0).all())
    by_degree = bool((np.diff(place) >= 0).all())
    if missing:
        # Were nothing left out before the last line, this many coefficients would have come.
        degrees = np.arange(2, top + 1)
        before = np.minimum(degrees + 1, m[-1] + (degrees <= n[-1])).sum()
        if by_degree:
            before = np.minimum(degrees[:-1], widest).sum() + top - 2 + m[-1] + 1
        if before == present or not (by_degree or by_order):
            raise InputError(f"{cut}: {missing:,} or more coefficients are missing. {AGAIN}")
        warn(
            f"{file} lacks {missing:,} of its coefficients, which are taken as 0. If the model "
            "should have them, the file is damaged or cut off."
        )
    elif widest < top and max_order is None:
        _check_orders(top, widest, by_order or m[-1] == m[starts[-3]], cut, file)


def _check_orders(top: int, widest: int, by_order: bool, cut: str, file: Path) -> None:
    """Orders may stop before the degrees. Just so ends a file that is cut between two orders.

    Models that were converted from ellipsoidal harmonics stop at the order that suits a grid, such
    as 719 or 2159, and have some tens of degrees more.
    """
    remedy = f'If the model ends at this order, add the line "max_order {widest}" to its header.'
    is_near = 0.8 * top <= widest <= top - 5
    if widest == top - 1 or (by_order and not is_near):
        raise InputError(f"{cut}. {AGAIN} {remedy}")
    if by_order and (widest + 1) % 180:
        warn(f"{file} has degree {top}, but stops after order {widest}: is it cut off? {remedy}")
