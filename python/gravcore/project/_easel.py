"""The painter's own process. It draws what arrives on its input, and ends when that closes."""

import gc
import importlib
import io
import os
import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress

from gravcore.project._painter import HEADER

_MOST_FORKS = 5
_NICENESS = 5  # the steps' threads wait for each other, so they go first


def serve(processes: int) -> None:
    """On Linux, forks of this process share the work. Elsewhere forks are unsafe or lacking."""
    try:
        _warm_up()
        if sys.platform != "win32":
            os.nice(_NICENESS)
        if sys.platform == "linux":
            _share(min(processes - 1, _MOST_FORKS))
        else:
            _draw_all(_receive)
    except BaseException:
        os._exit(1)
    os._exit(0)  # the run is waiting, and nothing here needs tidying


def _warm_up() -> None:
    """Load the libraries and fonts of the usual figures, while the run is still starting."""
    gc.disable()
    for name in "_filters", "_fit", "_models", "_separations", "_survey":
        importlib.import_module(f"gravcore.plot.{name}")
    for name in "corrections._density", "project._drawing":
        importlib.import_module(f"gravcore.{name}")
    import xarray as xr

    from gravcore.plot._maps import plot_map

    grid = xr.DataArray([[0.0, 1.0], [2.0, 3.0]], {"northing": [0, 1], "easting": [0, 1]})
    figure = plot_map(grid)
    for kind in "tiff", "pdf":
        figure.savefig(io.BytesIO(), format=kind, dpi=20)
    gc.freeze()
    gc.enable()


def _share(forks: int) -> None:
    import fcntl

    with tempfile.TemporaryFile() as turn:

        def receive_in_turn() -> bytes:
            fcntl.lockf(turn, fcntl.LOCK_EX)
            try:
                return _receive()
            finally:
                fcntl.lockf(turn, fcntl.LOCK_UN)

        with suppress(OSError):
            for _ in range(forks):
                if not os.fork():
                    break
        _draw_all(receive_in_turn)
    with suppress(ChildProcessError):
        while True:
            os.wait()


def _draw_all(receive: Callable[[], bytes]) -> None:
    """A figure that fails or warns is left to the run, which can tell the user."""
    import matplotlib

    warnings.simplefilter("error", UserWarning)
    while message := receive():
        with suppress(Exception):
            drawing, style = pickle.loads(message)
            with matplotlib.rc_context(style):
                drawing.save()


def _receive() -> bytes:
    """The next message, or nothing at the end."""
    return _read(int.from_bytes(_read(HEADER)))


def _read(count: int) -> bytes:
    """Without a buffer, which would take bytes that are another fork's."""
    parts = []
    while count and (part := os.read(0, min(count, 1 << 20))):
        parts.append(part)
        count -= len(part)
    return b"".join(parts)
