"""A run lets idle threads sleep, unless the user has said what they should do."""

import os
import subprocess
import sys

import pytest

from gravcore.cli._idle_threads import _SLEEP_SOON

PROGRAM = """import os, sys
from gravcore.cli._app import main
assert "numpy" not in sys.modules
try:
    main(["--threads", "2", sys.argv[1], "--help"])
finally:
    print(os.getenv("OMP_WAIT_POLICY"), "GOMP_SPINCOUNT" in os.environ)"""


@pytest.mark.parametrize(
    ("command", "given", "expected"),
    [
        ("run", {}, "passive True"),
        ("run", {"OMP_WAIT_POLICY": "active"}, "active False"),
        ("invert", {}, "None False"),
    ],
)
def test_what_the_libraries_are_told(command, given, expected):
    env = {name: value for name, value in os.environ.items() if name not in _SLEEP_SOON} | given
    arguments = [sys.executable, "-c", PROGRAM, command]
    done = subprocess.run(arguments, env=env, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == expected
