import shutil
from pathlib import Path

import pytest

RELEASES = sorted(folder.parent for folder in Path(__file__).parent.glob("*/interface"))
assert RELEASES


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    """The working folder is a copy of a release's record."""
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "release"))
