"""The FFT back end, and the strips in which large transforms stay in cache and use every core."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from importlib import import_module
from types import SimpleNamespace
from typing import Any

import scipy.fft

from gravcore.base._runtime import core
from gravcore.compute._device import Array, device_room
from gravcore.compute._threads import for_each

STRIP = 2**17  # values
# Fewer strips are done sooner than threads start.
_WORTH_THREADS = 5
# Threads only pay in a whole transform of more values than this.
_THREADED = 50_000
# A GPU wants far larger strips. Each value takes some bytes in copies and in cuFFT's work space.
_GPU_STRIP, _GPU_BYTES = 2**24, 256


def fft_library(device: str) -> Any:
    """`fft`, `ifft`, `rfft`, `irfft`, `dctn` and `idctn` on `device`. CuPy's take no `workers`."""
    return scipy.fft if device == "cpu" else _gpu_library()


def fft_threads(size: int) -> AbstractContextManager[Any]:
    """For SciPy's transforms of a whole array of `size` values."""
    return scipy.fft.set_workers(core.thread_count() if size > _THREADED else 1)


def in_strips(
    work: Callable[[slice], None], count: int, length: int, least: int = 4, device: str = "cpu"
) -> None:
    """Call `work` on slices that cover `count` lines of `length` values, `least` or more a time."""
    size = STRIP if device == "cpu" else _gpu_strip()
    lines = max(size // length, least)
    strips = [slice(start, start + lines) for start in range(0, count, lines)]
    if len(strips) < _WORTH_THREADS or device != "cpu":
        for strip in strips:
            work(strip)
    else:
        for_each(work, strips)


def _gpu_strip() -> int:
    """A power of two, so that cuFFT's plans serve again although the free memory varies."""
    return min(_GPU_STRIP, 1 << int(device_room() / _GPU_BYTES / 2).bit_length())


def _gpu_library() -> Any:
    fft = import_module("cupyx.scipy.fft")

    def irfft(lines: Array, n: int, overwrite_x: bool = False) -> Array:
        # SciPy drops the imaginary parts that a real signal's spectrum cannot have. With them,
        # cuFFT's result is undefined.
        lines = lines.copy()
        for k in {0} if n % 2 else {0, n // 2}:
            lines[..., k] = lines[..., k].real.copy()
        return fft.irfft(lines, n, overwrite_x=True)

    same = {name: getattr(fft, name) for name in ("fft", "ifft", "rfft", "dctn", "idctn")}
    return SimpleNamespace(irfft=irfft, **same)
