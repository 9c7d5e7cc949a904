import numpy as np
import pytest

import gravcore
from gravcore import BlockMesh, InputError, prism_matrix, sensitivity
from gravcore.compute import _fft
from gravcore.forward._gravity_kernels import FIELDS

EAST, NORTH = 512_000.3 + 33.1 * np.arange(14), 9_100_000.7 + 50 * np.arange(10)
LAYERS = [-400, -220, -110, -40, 0]


def hilly_mesh():
    return BlockMesh(
        EAST, NORTH, LAYERS, topography=np.random.default_rng(1).uniform(-150, 20, (9, 13))
    )


def grid(columns, rows, height=15.0):
    """Stations so many blocks from the mesh's south-west corner."""
    east, north = np.meshgrid(EAST[0] + 33.1 * columns, NORTH[0] + 50 * rows)
    return np.array([east.ravel(), north.ravel(), np.full(east.size, height)])


def assert_is_matrix(operator, stations, mesh, field="g_z"):
    rng = np.random.default_rng(0)
    matrix = np.where(mesh.active.ravel(), prism_matrix(stations, mesh, field), 0)
    model, data = rng.normal(size=mesh.size), rng.normal(size=len(matrix))
    pairs = (operator @ model, matrix @ model), (operator.T @ data, data @ matrix)
    for found, expected in pairs:
        assert np.abs(found - expected).max() < 1e-8 * np.abs(expected).max()
    assert pairs[0][0] @ data == pytest.approx(pairs[1][0] @ model, rel=1e-12)
    squares = data**2 @ matrix**2
    np.testing.assert_allclose(operator.column_squares(data), squares, 1e-5, 1e-12 * squares.max())


@pytest.mark.parametrize("field", FIELDS)
def test_every_field_on_a_shuffled_offset_grid_with_gaps_and_repeats(field):
    stations = grid(np.arange(-3, 18) + 0.27, np.arange(2, 7) + 0.5)
    stations = stations[:, np.random.default_rng(2).integers(105, size=90)]
    operator = sensitivity(stations, hilly_mesh(), field, operator="fft")
    assert operator.method == "fft"
    assert_is_matrix(operator, stations, hilly_mesh(), field)


LAYOUTS = {
    "over the corners": grid(np.arange(14), np.arange(10), 0.0),
    "every third block": grid(np.arange(0, 13, 3) + 0.5, np.arange(0, 9, 3) + 0.5),
    "twice as fine": grid(np.arange(26) / 2, np.arange(18) / 2),
    "two heights": np.hstack([grid(np.arange(5), np.arange(5), z) for z in (10, 300)]),
    "inside": grid(np.arange(13) + 0.5, np.arange(9) + 0.5, -130.0),
    "beside": grid(np.arange(40, 44), np.arange(-30, -27)),
    "one station": grid(np.array([2.2]), np.array([3.3])),
}


@pytest.mark.parametrize("stations", LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(stations):
    assert_is_matrix(sensitivity(stations, hilly_mesh(), operator="fft"), stations, hilly_mesh())


@pytest.mark.cpu
@pytest.mark.parametrize("rtol", [1e-2, 1e-4, 2e-5, 1e-7, 1e-10])
@pytest.mark.parametrize("field", ["potential", "g_z", "g_en", "total_field"])
def test_a_large_mesh_keeps_its_tolerance_in_every_layer(field, rtol):
    rng, edges = np.random.default_rng(4), 100.0 * np.arange(35)
    upward = -np.cumsum([0, *40 * 1.07 ** np.arange(24)])[::-1]
    mesh = BlockMesh(edges, edges, upward, topography=rng.uniform(-100, 0, (34, 34)))
    nodes = rng.choice(40 * 40, 150, replace=False)
    stations = (*(100.0 * np.array(np.divmod(nodes, 40)) - 270), 5.0)
    options = {"inducing_field": (5e4, 50, 20)} if field == "total_field" else {}
    fast = sensitivity(stations, mesh, field, operator="fft", rtol=rtol, **options)
    exact = sensitivity(stations, mesh, field, operator="dense", rtol=1e-12, **options)

    def error(found, expected):
        return np.linalg.norm(found - expected) / np.linalg.norm(expected)

    for layer in np.eye(24)[:, :, None, None]:
        for model in layer * rng.normal(size=mesh.shape), layer * np.ones(mesh.shape):
            assert error(fast @ model.ravel(), exact @ model.ravel()) < max(rtol, 1e-8)
    data, rock = rng.normal(size=150), mesh.active.ravel()
    assert error(fast.T @ data, exact.T @ data) < max(rtol, 1e-8)
    assert (fast @ model.ravel()) @ data == pytest.approx((fast.T @ data) @ model.ravel(), rel=1e-9)
    lean = fast.lean_adjoint(data)
    assert error(lean, exact.T @ data) < max(rtol, 1e-8)
    assert error(fast.forward(lean), exact @ lean) < max(rtol, 1e-8)
    ratios = fast.column_squares(data)[rock] / exact.column_squares(data)[rock]
    assert np.quantile(abs(ratios - 1), 0.95) < (0.1 if rtol > 1e-3 else 0.01)


def test_strips_on_threads(monkeypatch, set_threads):
    monkeypatch.setattr(_fft, "STRIP", 64)
    set_threads(3)
    stations = LAYOUTS["twice as fine"]
    assert_is_matrix(sensitivity(stations, hilly_mesh(), operator="fft"), stations, hilly_mesh())


def test_air_may_hold_nan():
    mesh = hilly_mesh()
    operator = sensitivity(LAYOUTS["inside"], mesh, operator="fft")
    np.testing.assert_array_equal(
        operator @ mesh.to_model(1.0).values.ravel(), operator @ np.ones(mesh.size)
    )


def test_a_gradient_is_refused_on_an_edge_of_rock_only():
    stations = LAYOUTS["over the corners"]
    with pytest.raises(InputError, match=r"station 0, .* edge .*139 more"):
        sensitivity(stations, BlockMesh(EAST, NORTH, LAYERS), "g_zz", operator="fft")
    mesh = BlockMesh(EAST, NORTH, LAYERS, topography=-40)
    found = sensitivity(stations, mesh, "g_zz", operator="fft") @ np.ones(mesh.size)
    rock = [EAST[0], EAST[-1], NORTH[0], NORTH[-1], -400, -40]
    np.testing.assert_allclose(found, gravcore.prism_gravity(stations, rock, 1, "g_zz"), 1e-7)


def test_what_is_not_a_grid_is_refused_with_the_cause():
    rng = np.random.default_rng(3)
    level = LAYOUTS["inside"]
    for axis, cause in enumerate(["33.1 m along easting", "50 m along northing", "one height"]):
        stations = level.copy()
        stations[axis] += rng.normal(0, 1e-3, level.shape[1])
        with pytest.raises(InputError, match=cause):
            sensitivity(stations, hilly_mesh(), operator="fft")
    with pytest.raises(InputError, match="differ in width along northing"):
        sensitivity(level, BlockMesh(EAST, [*NORTH, NORTH[-1] + 80], LAYERS), operator="fft")
