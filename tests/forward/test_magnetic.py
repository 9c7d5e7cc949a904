import numpy as np
import pytest

import gravcore
from gravcore import DataWarning, InputError

CUBE = [0, 100, 0, 100, -100, 0]
EARTH = (45000, -32, 12)
MU_0 = 1256.63706212  # nT m/A
# From Eötvös at 1 kg/m³ to nT at 1 A/m.
POISSON = MU_0 / (4 * np.pi) / (6.6743e-11 * 1e9)


def unit(inclination, declination):
    dip, bearing = np.radians([inclination, declination])
    return np.array([np.cos(dip) * np.sin(bearing), np.cos(dip) * np.cos(bearing), -np.sin(dip)])


def scene(stations, prisms, seed=0):
    rng = np.random.default_rng(seed)
    corner = rng.uniform([0, 0, -900], [2000, 2000, -300], (prisms, 3))
    bounds = np.stack([corner, corner + rng.uniform(5, 280, (prisms, 3))], -1).reshape(-1, 6)
    at = tuple(rng.uniform([-500, -500, 0], [2500, 2500, 90], (stations, 3)).T)
    return at, bounds, tuple(rng.normal(0, 2, (3, prisms)))


def tensor_times(gravity, at, sources, vectors):
    """The gravity tensor, with z turned up, applied to each source's vector."""
    names = [["g_ee", "g_en", "g_ez"], ["g_en", "g_nn", "g_nz"], ["g_ez", "g_nz", "g_zz"]]
    signs = np.outer([1, 1, -1], [1, 1, -1])
    return POISSON * np.array(
        [
            sum(signs[i, j] * gravity(at, sources, vectors[j], names[i][j]) for j in range(3))
            for i in range(3)
        ]
    )


@pytest.mark.parametrize(("stations", "prisms"), [(37, 21), (3, 1100)])
def test_poissons_relation(isa, stations, prisms):
    at, bounds, vectors = scene(stations, prisms)
    expected = tensor_times(gravcore.prism_gravity, at, bounds, vectors)
    found = gravcore.prism_magnetic(at, bounds, vectors)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * np.abs(expected).max())
    points = tuple(bounds[:, ::2].T)
    expected = tensor_times(gravcore.point_gravity, at, points, vectors)
    np.testing.assert_allclose(gravcore.dipole_magnetic(at, points, vectors), expected, rtol=1e-9)


@pytest.mark.parametrize("offset", [0, 1e-9, 1e-6])
def test_beside_the_line_of_an_edge(isa, offset):
    found = gravcore.prism_magnetic((0, offset, 10), CUBE, (1, 1, 1))
    np.testing.assert_allclose(found, [-107.362, -107.362, -290.937], atol=6e-4)


@pytest.mark.parametrize("distance", [1e5, 1e7, 1e9])
def test_a_far_cube_is_a_dipole(isa, distance):
    along, moment = np.array([2, -3, 6]) / 7, 1e6 * np.array([1.0, 2, -3])
    expected = MU_0 / (4 * np.pi) * (3 * along * (along @ moment) - moment) / distance**3
    found = gravcore.prism_magnetic([50, 50, -50] + distance * along, CUBE, moment / 1e6)
    np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_inside_it_is_the_flux_density(isa):
    centre = gravcore.prism_magnetic((50, 50, -50), CUBE, (1, 2, 3))
    np.testing.assert_allclose(centre, 2 / 3 * MU_0 * np.array([1, 2, 3]))
    above, on, below = gravcore.prism_magnetic((30, 60, [1e-7, 0, -1e-7]), CUBE, (1, 2, 3)).T
    np.testing.assert_allclose(on, above, rtol=1e-6)
    np.testing.assert_allclose(below - above, MU_0 * np.array([1, 2, 0]), atol=1e-3)


def test_an_edge_has_no_value_unless_its_prism_is_not_magnetic():
    with pytest.warns(DataWarning, match="station 1.*edge"):
        found = gravcore.prism_magnetic((0, 50, [5, 0]), CUBE, (0, 0, 1))
    assert np.isfinite(found[:, 0]).all() and np.isnan(found[:, 1]).all()
    assert not gravcore.prism_magnetic((0, 50, 0), CUBE, (0, 0, 0)).any()


def test_components_shapes_and_threads(set_threads):
    at, bounds, vectors = scene(60, 700)
    at = tuple(axis.reshape(6, 10) for axis in at)
    vector = gravcore.prism_magnetic(at, bounds, vectors)
    set_threads(1)
    for name, part in zip(("b_e", "b_n", "b_u"), vector, strict=True):
        np.testing.assert_array_equal(gravcore.prism_magnetic(at, bounds, vectors, name), part)
    total = gravcore.prism_magnetic(at, bounds, vectors, "total_field", inducing_field=EARTH)
    np.testing.assert_allclose(total, np.tensordot(unit(-32, 12), vector, 1), atol=1e-10)
    assert gravcore.prism_magnetic(([], [], []), CUBE, (1, 1, 1)).shape == (3, 0)


def test_induced_and_remanent_prism_equals_the_polygon():
    x, remanence = np.linspace(-200, 300, 21), (1.5, 40, 170)
    outline = [(0, -20), (100, -20), (100, -90), (0, -90)]
    options = {"strike": (-150, 150), "remanence": remanence}
    expected = gravcore.polygon_magnetic(x, 2, outline, 0.03, EARTH, **options)
    rock, prism = gravcore.magnetization(0.03, EARTH, remanence), [0, 100, -150, 150, -90, -20]
    np.testing.assert_allclose(rock, 0.03 * 45000 / MU_0 * unit(-32, 12) + 1.5 * unit(40, 170))
    found = gravcore.prism_magnetic((x, 0, 2), prism, rock, "total_field", inducing_field=EARTH)
    np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize(("operator", "error"), [("dense", 1e-6), ("fft", 1e-6), ("fast", 1e-4)])
def test_operators(operator, error):
    mesh = gravcore.BlockMesh(np.arange(41) * 10.0, np.arange(33) * 10.0, np.arange(-6, 1) * 10.0)
    at = *np.meshgrid(np.arange(40) * 10.0 + 5, np.arange(32) * 10.0 + 5), 3.0
    rng = np.random.default_rng(1)
    model, data = rng.uniform(0, 0.1, mesh.size) * (rng.random(mesh.size) < 0.1), rng.random(1280)
    matrix = gravcore.sensitivity(at, mesh, "total_field", inducing_field=EARTH, operator=operator)
    rock = gravcore.magnetization(model, EARTH)
    expected = gravcore.prism_magnetic(at, mesh.prisms, rock, "total_field", inducing_field=EARTH)
    assert matrix.method == operator
    assert np.linalg.norm(matrix @ model - expected.ravel()) < error * np.linalg.norm(expected)
    assert data @ (matrix @ model) == pytest.approx(model @ matrix.rmatvec(data), rel=1e-5)


def test_a_mesh_holds_for_stations_in_it(isa):
    mesh = gravcore.BlockMesh([0, 10, 25, 30], [0, 10, 20], [-30, -10, 0])
    at, model = ([4, 14, 10, 3], [3, 12, 10, 4], [-5, -20, 7, 0]), np.linspace(0.01, 0.1, 12)
    matrix = gravcore.sensitivity(at, mesh, "b_u", inducing_field=EARTH, rtol=1e-10)
    expected = gravcore.prism_magnetic(at, mesh.prisms, gravcore.magnetization(model, EARTH), "b_u")
    np.testing.assert_allclose(matrix @ model, expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("magnetization", "options", "message"),
    [
        (1.0, {}, "three numbers or three arrays"),
        ([[1, 1, 1]], {}, "Transpose"),
        ((1, np.nan, 1), {}, "north is nan"),
        ((1, 1, 1), {"field": "total_field"}, "needs inducing_field"),
        ((1, 1, 1), {"field": "total_field", "inducing_field": (60, 5, 50)}, "intensity in nT"),
        ((1, 1, 1), {"inducing_field": EARTH}, "does not use it"),
    ],
)
def test_bad_input(magnetization, options, message):
    with pytest.raises(InputError, match=message):
        gravcore.prism_magnetic((0, 0, 9), CUBE, magnetization, **options)


def test_on_a_cluster(client):
    at, bounds, vectors = scene(50, 20)
    expected = gravcore.prism_magnetic(at, bounds, vectors)
    np.testing.assert_allclose(
        gravcore.prism_magnetic(at, bounds, vectors, client=client), expected
    )
    np.testing.assert_allclose(
        gravcore.prism_magnetic(at, bounds, vectors, rtol=1e-6, client=client), expected
    )
