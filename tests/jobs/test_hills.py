"""The terrain correction that is guessed from the stations' heights."""

import numpy as np
import pandas as pd
import xarray as xr

import gravcore
from gravcore.base._constants import SI_TO_MGAL, G
from gravcore.geo._grids import lattice
from gravcore.jobs._hills import _relief_around


def test_the_spiral_gives_the_terrain_correction_to_a_few_per_cent_of_its_mean():
    def height(east, north):
        return 300 + 200 * np.sin(east / 500) * np.cos(north / 700)

    axis = np.arange(-800.0, 4801, 35)
    dem = xr.DataArray(height(axis, axis[:, None]), {"northing": axis, "easting": axis})
    east, north = np.random.default_rng(0).uniform(0, 4000, (2, 150))
    table = pd.DataFrame({"easting": east, "northing": north, "elevation": height(east, north)})
    expected = gravcore.terrain_correction(table, dem, 2670)["terrain_correction"]
    found = G * SI_TO_MGAL * 2670 * _relief_around(lattice(dem), east, north)
    np.testing.assert_allclose(found, expected, atol=0.03 * expected.mean())
