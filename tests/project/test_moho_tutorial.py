"""The tutorial's project, on the real files, against the published Moho."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

PAGE = Path(__file__).parents[2] / "docs" / "tutorial-moho.md"


def test_south_america_comes_out_as_published(shared, quick, tmp_path):
    folder = shared / "sphere"
    text = re.search(r"```toml\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S)[1]
    project = tmp_path / "moho.toml"
    project.write_text(f"saved_in = '{folder}'\n{text}", encoding="utf-8")
    depth = quick(project, tmp_path / "results").interface
    latitude, longitude, theirs = np.loadtxt(folder / "south-american-moho.txt.xz", unpack=True)
    places = {"latitude": xr.DataArray(latitude), "longitude": xr.DataArray(longitude - 360)}
    assert np.sqrt(np.nanmean((depth.interp(places) - theirs) ** 2)) < 2000
    assert "margin = 520" in (tmp_path / "results" / "project.toml").read_text("utf-8")  # 5° of DEM
    assert (tmp_path / "results" / "interface-deviation.nc").exists()
