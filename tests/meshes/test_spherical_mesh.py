import pickle

import numpy as np
import pytest
import xarray as xr

from gravcore import DataWarning, InputError, SphericalMesh, tesseroid_gravity
from gravcore.geo._sphere import in_one_run, reach

R = 6_371_008.8
G = 6.6743e-11
LAYERS = R + np.array([-30e3, -10e3, 0, 2e3])


def test_a_whole_shell_has_the_volume_and_the_pull_of_a_shell():
    mesh = SphericalMesh(np.linspace(-180, 180, 13), np.linspace(-90, 90, 7), LAYERS)
    volume = 4 / 3 * np.pi * (LAYERS[-1] ** 3 - LAYERS[0] ** 3)
    assert mesh.volumes.sum() == pytest.approx(volume, rel=1e-12)
    pull = tesseroid_gravity((17, 33, R + 1e5), mesh.tesseroids, 100)
    assert pull == pytest.approx(1e5 * G * 100 * volume / (R + 1e5) ** 2, rel=1e-4)


def test_tesseroids_and_models_are_in_one_order():
    mesh = SphericalMesh([170, 175, 185, 190], [-10, 0, 20], LAYERS)
    model = mesh.to_model(np.arange(mesh.size))
    assert model.dims == ("radius", "latitude", "longitude")
    at = int(model.sel(radius=R - 5e3, latitude=10, longitude=180))
    assert mesh.tesseroids[at].tolist() == [175, 185, 0, 20, R - 10e3, R]


def test_a_grid_of_the_ground_is_found_across_the_date_line():
    east, north = np.arange(-179.5, 180), np.arange(-19.5, 20)
    ground = xr.DataArray(R + 1500 * (east < 0) + 0 * north[:, None], [north, east], ("lat", "lon"))
    mesh = SphericalMesh([170, 180, 190], [0, 5], LAYERS, topography=ground)
    assert mesh.active[-1].tolist() == [[False, True]]
    assert np.isnan(mesh.to_model(1)[-1, 0, 0])
    assert pickle.loads(pickle.dumps(mesh)).topography.tolist() == [[R, R + 1500]]


def test_heights_of_the_ground_are_named_and_used():
    with pytest.warns(DataWarning, match="heights above"):
        mesh = SphericalMesh([0, 1], [0, 1], LAYERS, topography=-15e3)
    assert mesh.active.ravel().tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("edges", "words"),
    [
        (([0, 1], [0, 1], [-3e4, 0]), "looks like heights"),
        (([0, 1], [0, 1], [0, 3e4]), "looks like heights"),
        (([0, 1], [0, 1], [6341, 6371]), "kilometres"),
        (([0, 1], [80, 95], LAYERS), "beyond 90"),
        (([170, -170], [0, 1], LAYERS), "count on: 190"),
        (([-180, 181], [0, 1], LAYERS), "overlap"),
    ],
)
def test_bad_edges_are_named(edges, words):
    with pytest.raises(InputError, match=words):
        SphericalMesh(*edges)


def test_places_are_measured_across_the_date_line_and_the_pole():
    assert reach([179, -179], [0, 0]) == pytest.approx(np.radians(R))
    assert reach([0, 180], [85, 85]) == pytest.approx(np.radians(5 * R))
    assert in_one_run(np.array([175.0, -170.0])).tolist() == [175, 190]
    assert in_one_run(np.array([350.0, 10.0])).tolist() == [-10, 10]
    assert in_one_run(np.array([290.0, 310.0])).tolist() == [290, 310]
