"""The release that speed is compared with, built from this repository's history."""

import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

COMMIT = "4dcbe42"
ROOT = Path(__file__).resolve().parents[1]
SITE = ROOT / "build" / f"release-{COMMIT}"

# An editable install is found before anything on the path, so its finder goes first.
PRELUDE = f"""
import sys as _sys
_sys.meta_path = [_f for _f in _sys.meta_path if "ScikitBuild" not in type(_f).__name__]
_sys.path.insert(0, {str(SITE)!r})
import gravcore as _release
assert _release.__file__.startswith({str(SITE)!r})
"""


def install():
    """Build it once, beside the same dependencies. False where git does not have the commit."""
    if SITE.is_dir():
        return True
    with tempfile.TemporaryDirectory() as folder:
        archive, source = Path(folder, "source.tar"), Path(folder, "source")
        if subprocess.run(["git", "archive", "-o", archive, COMMIT], cwd=ROOT).returncode:
            return False
        with tarfile.open(archive) as packed:
            packed.extractall(source, filter="data")
        # SciPy 1.18 gave its operators an attribute of the same name.
        clash = source / "python/gravcore/forward/_convolution.py"
        clash.write_text(clash.read_text("utf-8").replace("_xp", "_arrays"), "utf-8")
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
        subprocess.run([*pip, "--target", SITE, source], check=True)
    return True
