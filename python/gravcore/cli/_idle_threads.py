"""What the libraries' threads do while they have no work."""

import os
import sys

_SLEEP_SOON = {
    "OMP_WAIT_POLICY": "passive",
    "GOMP_SPINCOUNT": "1000",  # enough to bridge two kernels in a row
    "OPENBLAS_THREAD_TIMEOUT": "16",  # as a power of two, in cycles
}


def let_idle_threads_sleep() -> None:
    """They would spin for milliseconds after each task, on cores that could draw figures.

    The libraries read these variables as they load. A user who has set one has the last word.
    """
    if "gravcore._core" not in sys.modules and not any(name in os.environ for name in _SLEEP_SOON):
        os.environ.update(_SLEEP_SOON)
