"""Benchmarks time us and a peer in one run, check both answers, and add rows to one table."""

import json
import platform
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest
import release

import gravcore

ROWS = []

# VmHWM starts afresh in a new program, where getrusage would inherit the parent's peak.
_REPORT_PEAK = """
import json as _json, pathlib as _pathlib
_status = _pathlib.Path("/proc/self/status").read_text()
_peak = int(_status.split("VmHWM:")[1].split()[0]) * 1024
print(_json.dumps({"peak": _peak, **globals().get("result", {})}))
"""


class Table:
    def row(self, case, target, measured, met, detail=""):
        """Add a result. A missed target is reported, not failed: machines differ."""
        ROWS.append((case, target, measured + ("" if met else " (missed)"), detail))

    def speedup(self, case, peer, target, ours, theirs):
        """Add the ratio of the peer's seconds to ours."""
        detail = f"{ours:.3g} s against {theirs:.3g} s"
        self.row(
            case, f"{target:g}× {peer}", f"{theirs / ours:.1f}×", theirs / ours >= target, detail
        )


@pytest.fixture(scope="session")
def table():
    return Table()


@pytest.fixture
def ours(benchmark):
    """Time a call with pytest-benchmark: (its result, the best time in seconds)."""

    def run(call, rounds=5, warm=True):
        result = benchmark.pedantic(call, rounds=rounds, warmup_rounds=int(warm))
        return result, benchmark.stats.stats.min

    return run


@pytest.fixture(scope="session")
def timed():
    """Time a peer the same way. The warm-up call keeps Numba's compilation out of it."""

    def run(call, rounds=3, warm=True):
        if warm:
            call()
        seconds = []
        for _ in range(rounds):
            start = time.perf_counter()
            result = call()
            seconds.append(time.perf_counter() - start)
        return result, min(seconds)

    return run


@pytest.fixture(scope="session")
def isolated(device_prelude):
    """Run a program in `bench/` in a new process: its dict `result`, plus "peak" in bytes."""

    return lambda program, env=None: _run(device_prelude(), program, env)


@pytest.fixture(scope="session")
def released():
    """The same as `isolated`, with the release as `gravcore`."""
    if not release.install():
        pytest.skip(f"the history does not reach back to the release, {release.COMMIT}")
    return lambda program, env=None: _run(release.PRELUDE, program, env)


def _run(prelude, program, env):
    done = subprocess.run(
        [sys.executable, "-c", prelude + textwrap.dedent(program) + _REPORT_PEAK],
        capture_output=True,
        text=True,
        cwd=Path(__file__).parent,
        env=env,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the sample files in ../shared/data are absent")
    return folder


def pytest_unconfigure(config):
    info, device = gravcore.build_info(), config.getoption("device")
    print(f"\n{platform.machine()}, {info['isa']}, {info['threads']} threads, {device}\n")
    for row in [("Case", "Target", "Measured", "Detail"), ("---",) * 4, *ROWS]:
        print(f"| {' | '.join(row)} |")
