import numpy as np
import pandas as pd
import pytest

from gravcore.jobs._job import Job
from gravcore.jobs._projection import goes_round, on_map
from gravcore.jobs.settings._grid import ProjectionSettings

SMALL = np.random.default_rng(0).uniform(0, 1, (2, 50))


@pytest.mark.parametrize(
    ("longitude", "latitude", "expected"),
    [
        (*SMALL, False),
        (*(20 * SMALL), True),
        ((SMALL[0] + 359.5) % 360 - 180, SMALL[1], False),  # across the date line
        (360 * SMALL[0], 89 + SMALL[1], False),  # round a pole
        (np.r_[SMALL[0], 70, np.nan], np.r_[SMALL[1], 0, 0], False),  # a slip, and a gap
        (np.arange(30), np.arange(5), True),  # a grid's axes
    ],
)
def test_only_wide_data_go_round(longitude, latitude, expected):
    job = Job(ProjectionSettings())
    assert goes_round(longitude, latitude, job) == expected
    assert job.settings.crs == ("EPSG:4326" if expected else None)


@pytest.mark.parametrize(
    ("given", "kept"),
    [([170, -175, -160], [170, 185, 200]), (np.arange(-180, 181, 10), np.arange(-180, 181, 10))],
)
def test_longitudes_come_in_one_run(given, kept):
    table = pd.DataFrame({"longitude": given, "latitude": 0.0})
    east = on_map(table, Job(ProjectionSettings()), own_first=False, sphere=True)[0]
    np.testing.assert_array_equal(east, kept)
