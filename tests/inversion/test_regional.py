"""A polynomial that is fitted together with the model."""

import numpy as np
import pandas as pd
import pytest

import gravcore
from gravcore import InputError


def trend(block, degree):
    x, y = block.coordinates[0] / 800, block.coordinates[1] / 700
    return 978_000 + (degree > 0) * (3 * x - 2 * y) + (degree > 1) * (x * x - 4 * x * y)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "svd"},
        {"bounds": (0, 400)},
        {"norm": "compact"},
        {"uncertainty": None},
        {"operator": "fast", "device": "cpu"},
    ],
    ids=str,
)
@pytest.mark.parametrize("degree", [0, 2])
def test_a_trend_in_the_data_goes_to_the_regional_alone(block, peer_field, options, degree):
    plain = block.invert(regional=degree, **options)
    result = block.invert(block.data + trend(block, degree), regional=degree, **options)
    np.testing.assert_allclose(result.model, plain.model, atol=0.03 * float(plain.model.max()))
    np.testing.assert_allclose(
        result.regional - plain.regional, trend(block, degree), rtol=0, atol=block.noise
    )
    field = peer_field(block.coordinates, block.mesh, result.model)
    np.testing.assert_allclose(result.predicted - result.regional, field, atol=0.05 * block.noise)
    assert result.converged and result.chi2 == pytest.approx(1, abs=0.05)
    assert result.rms == pytest.approx(block.noise, rel=0.1)


def test_it_is_the_least_squares_solution_with_the_terms_unpenalised(block):
    """Without smoothing and depth weighting, the roughness is the blocks' sum of squares."""
    errors, x, y = block.noise * np.linspace(1, 3, 300), *block.coordinates[:2]
    plain = {"smoothness": 0, "depth_weighting": False, "trade_off": 1e-4}
    result = block.invert(block.data + x / 500, uncertainty=errors, regional=1, **plain)
    matrix = (
        np.c_[gravcore.prism_matrix(block.coordinates, block.mesh), np.ones(300), x, y]
        / errors[:, None]
    )
    damping = np.diag([1e-4] * block.mesh.size + [0] * 3)
    exact = np.linalg.solve(
        matrix.T @ matrix + damping, matrix.T @ ((block.data + x / 500) / errors)
    )
    np.testing.assert_allclose(result.model.values.ravel(), exact[:-3], atol=0.005 * exact.max())
    np.testing.assert_allclose(
        result.regional, exact[-3] + exact[-2] * x + exact[-1] * y, atol=0.1 * block.noise
    )


def test_blunders_do_not_pull_it(block):
    data = block.data + trend(block, 1)
    data[[3, 77]] += 1
    result, clean = block.invert(data, regional=1, robust=True), block.invert(regional=1)
    assert set(np.flatnonzero(result.outliers)) == {3, 77}
    np.testing.assert_allclose(
        result.regional - clean.regional, trend(block, 1), rtol=0, atol=block.noise
    )


def test_each_field_has_its_own_and_it_is_shaped_like_the_data(block):
    axis = np.arange(25.0, 700, 50)
    nodes, fields = (*np.meshgrid(axis, axis), 10), ("g_z", "g_zz")
    data = [np.full((14, 14), level) for level in (5.0, -30.0)]
    result = gravcore.invert(
        nodes, data, block.mesh, field=fields, uncertainty=(0.01, 1), regional=1
    )
    np.testing.assert_allclose(result.regional, data)
    assert not result.model.any() and not block.invert().regional.any()


def test_a_line_of_stations_has_fewer_terms(block):
    east = np.linspace(0, 800, 40)
    result = gravcore.invert((east, 350, 5), east / 100, block.mesh, uncertainty=0.01, regional=2)
    np.testing.assert_allclose(result.regional, east / 100, atol=1e-9)


@pytest.mark.parametrize(
    ("degree", "message"), [(6, "0 to 5"), (-1, "regional"), (1.5, "regional"), (3, "10 terms")]
)
def test_bad_degrees_are_refused(block, degree, message):
    with pytest.raises(InputError, match=message):
        gravcore.invert(
            tuple(a[:9] for a in block.coordinates), block.data[:9], block.mesh, regional=degree
        )


def test_the_command_writes_it_beside_the_fit(block, command, tmp_path):

    place = dict(zip(("easting", "northing", "elevation"), block.coordinates, strict=True))
    pd.DataFrame(place | {"anomaly": block.data + place["easting"] / 100}).to_csv(
        tmp_path / "s.csv", index=False
    )
    files = "-o", tmp_path / "m.nc", "--fit", tmp_path / "fit.csv"
    assert (
        command(
            "invert", tmp_path / "s.csv", "--regional", 1, "--block-size", 50, *files
        ).returncode
        == 0
    )
    fit = pd.read_csv(tmp_path / "fit.csv")
    assert np.polyfit(fit["easting"], fit["regional"], 1)[0] == pytest.approx(0.01, rel=0.02)
