import numpy as np
import pytest
from scipy.integrate import quad

import gravcore
from gravcore import DataWarning, InputError, tesseroid_gravity

G, R = 6.6743e-11, 6_371_000.0
FIELDS = ["potential", "g_e", "g_n", "g_z", "g_ee", "g_nn", "g_zz", "g_en", "g_ez", "g_nz"]


def shell(step, bottom, top):
    x, y = np.meshgrid(np.arange(-180, 180, step), np.arange(-90, 90, step))
    return np.stack([x, x + step, y, y + step, bottom + 0 * x, top + 0 * x], -1).reshape(-1, 6)


@pytest.mark.parametrize("step", [10, 180])
@pytest.mark.parametrize("height", [0, 1, 2e5, 3e7, -400])
def test_shell_from_inside_it_to_orbit(step, height, isa):
    stations = [0, 13.7, 180, 350, 40], [0, 41.2, -60, 89.9, 90], R + height
    mass = 4 / 3 * np.pi * 2670 * (min(R + height, R) ** 3 - (R - 1000) ** 3)
    got = tesseroid_gravity(stations, shell(step, R - 1000, R), 2670)
    assert got == pytest.approx(1e5 * G * mass / (R + height) ** 2, rel=2e-5)


@pytest.mark.parametrize("rtol", [1e-2, 1e-4, 1e-6, 1e-8])
def test_rtol_holds_on_a_thick_shell(rtol):
    mass = 4 / 3 * np.pi * 3300 * (R**3 - (R - 5e5) ** 3)
    case = ([13.7, 0], [41.2, 0], R), shell(20, R - 5e5, R), 3300
    assert tesseroid_gravity(*case, "potential", rtol=rtol) == pytest.approx(G * mass / R, rel=rtol)
    assert tesseroid_gravity(*case, rtol=rtol) == pytest.approx(1e5 * G * mass / R**2, rel=rtol)


def test_gradients_on_and_in_a_shell():
    blocks, mass = shell(30, R - 1e5, R), 4 / 3 * np.pi * 2670 * (R**3 - (R - 1e5) ** 3)
    on = tesseroid_gravity((13.7, 41.2, R), blocks, 2670, "g_zz")
    assert on == pytest.approx(2e9 * G * mass / R**3, abs=0.05)
    trace = sum(tesseroid_gravity((15, 45, R - 5e4), blocks, 2670, f) for f in FIELDS[4:7])
    assert trace == pytest.approx(-4e9 * np.pi * G * 2670, rel=1e-4)


def test_polar_cap_has_the_published_value():
    cap = [0, 360, 90 - np.degrees(166_735 / R), 90, R, R + 1500]
    assert tesseroid_gravity((0, 90, R + 1500), cap, 2670) == pytest.approx(169.356, abs=2e-3)


@pytest.mark.parametrize("field", FIELDS)
def test_a_small_one_is_a_prism(field):
    north, east = np.degrees(1 / R), np.degrees(1 / R) / np.cos(np.radians(50))
    block = [20, 20 + 100 * east, 50, 50 + 80 * north, R - 60, R]
    x, y, z = np.array([[30, 20, 0], [-40, 150, 25], [70, 10, -20], [900, -700, 300]]).T
    got = tesseroid_gravity((20 + x * east, 50 + y * north, R + z), block, 1000, field)
    flat = gravcore.prism_gravity((x, y, z), [0, 100, 0, 80, -60, 0], 1000, field)
    assert got == pytest.approx(flat, rel=3e-3, abs=1e-5 * np.abs(flat).max())


def test_longitudes_may_cross_either_seam():
    station, rest = (3, 7, R + 500), [0, 10, R - 1e4, R]
    expected = tesseroid_gravity(station, [-10, 10, *rest], 300)
    assert tesseroid_gravity(station, [350, 10, *rest], 300) == pytest.approx(expected, rel=1e-6)
    turned = tesseroid_gravity((-177, 7, R + 500), [170, -170, *rest], 300)
    assert turned == pytest.approx(expected, rel=1e-6)


def test_nothing_gives_zero_and_a_cluster_the_same(client):
    stations = np.linspace(0, 20, 6).reshape(2, 3), 5, R + 10
    assert not tesseroid_gravity(stations, np.empty((0, 6)), []).any()
    assert not tesseroid_gravity(stations, [0, 10, 0, 10, R, R], 1000).any()
    case = stations, shell(30, R - 100, R), 1000
    assert (tesseroid_gravity(*case, client=client) == tesseroid_gravity(*case)).all()


@pytest.mark.parametrize(
    ("station", "block", "message"),
    [
        ((0, 0, R), [20, 10, 0, 1, R - 1, R], "east at 10, less than its west"),
        ((0, 0, R), [0, 1, 0, 1, R, R - 1], "top at"),
        ((0, 0, R), [0, 1, 0, 91, R - 1, R], "beyond 90°"),
        ((0, 0, R), [0, 1, 0, 1, -1000, 0], "Earth's centre"),
        ((0, 0, 0), [0, 1, 0, 1, R - 1, R], "Earth's centre"),
        ((0, 112, R), [0, 1, 0, 1, R - 1, R], "latitude is 112"),
        ((0, 0, R), [0, 1, 0, 1], "rows of six"),
    ],
)
def test_bad_input(station, block, message):
    with pytest.raises(InputError, match=message):
        tesseroid_gravity(station, block, 1000)


@pytest.mark.parametrize(("station", "top"), [(1000, R), (250e3, R), (R, 500), (1000, 500)])
def test_heights_for_radii_warn(station, top):
    with pytest.warns(DataWarning, match="looks like heights"):
        tesseroid_gravity((0, 0, station), [0, 1, 0, 1, top - 1, top], 1000)


def centres(blocks, radius):
    return blocks[:, :2].mean(axis=1), blocks[:, 2:4].mean(axis=1), np.full(len(blocks), radius)


def agrees_with_few_stations(stations, blocks, density, field, rtol):
    """A sum at so few stations is direct."""
    found = tesseroid_gravity(stations, blocks, density, field, rtol=rtol)
    some = slice(None, None, found.size // 20)
    few = [axis[some] for axis in stations]
    direct = tesseroid_gravity(few, blocks, density, field, rtol=rtol / 100)
    return np.linalg.norm(found[some] - direct) <= rtol * np.linalg.norm(direct)


@pytest.mark.parametrize(("field", "rtol"), [("g_z", 1e-3), ("g_z", 1e-7), ("g_en", 1e-4)])
def test_a_grid_in_any_order_with_gaps_and_doubles(field, rtol, monkeypatch):
    monkeypatch.delattr("gravcore.operators.sphere._sums.grow")
    random = np.random.default_rng(0)
    blocks = random.choice(np.vstack([shell(4, R - 3e4, R - 1e4), shell(4, R - 1e4, R)]), 7000)
    blocks[::2, :2] += 360
    stations = centres(shell(4, R, R), R)
    assert agrees_with_few_stations(stations, blocks, random.normal(size=7000), field, rtol)


def test_the_faint_field_far_from_a_grid_keeps_its_digits():
    blocks = shell(1, R - 1e3, R).reshape(180, 360, 6)[80:110, 170:200].reshape(-1, 6)
    stations = *(axis.ravel() for axis in np.meshgrid(np.arange(360), np.arange(-20, 20))), R + 1e4
    found = tesseroid_gravity(stations, blocks, 1000, "g_zz")[::97]
    few = stations[0][::97], stations[1][::97], stations[2]
    assert found == pytest.approx(tesseroid_gravity(few, blocks, 1000, "g_zz", rtol=1e-7), rel=3e-4)


def test_a_gradient_on_the_edges_of_a_grid_is_nan():
    blocks = shell(4, R - 1e4, R)
    longitude, latitude, radius = centres(blocks, R)
    with pytest.warns(DataWarning, match="on an edge"):
        found = tesseroid_gravity((longitude + 2, latitude, radius), blocks, latitude > 1, "g_zz")
    assert (np.isnan(found) == (latitude > 1)).all()


@pytest.mark.parametrize(("field", "rtol"), [("g_z", 1e-3), ("g_z", 1e-6), ("g_nz", 1e-4)])
def test_many_loose_ones_with_stations_among_them(field, rtol):
    random = np.random.default_rng(0)
    corners = random.uniform([160, 60, R - 1e5], [200, 89, R], (9000, 3))
    sizes = random.uniform(0.1, 1, (9000, 3)) * [0.5, 0.2, 2e4]
    blocks = np.stack([corners, corners + sizes], -1).reshape(-1, 6)
    blocks[::3, :2] -= 360
    blocks[0] = [0, 200, -10, 70, R - 9e5, R - 8e5]
    stations = random.uniform([160, 60, R - 2e4], [200, 90, R + 2e4], (4000, 3)).T
    assert agrees_with_few_stations(stations, blocks, random.normal(size=9000), field, rtol)


DENSITIES = {
    "constant": lambda r: 2670,
    "linear": lambda r: 2670 + 0.01 * (R - r),
    "exponential": lambda r: -500 * np.exp((r - R) / 8e3),
    "jumps, one radius at a time": lambda r: 1030 if r >= R - 3700 else 2900 + 1e-3 * (R - r),
    "table": lambda r: np.interp(r, [R - 4e4, R - 1e4, R - 2e3, R], [3000, 2700, 2400, 1900]),
}


def shell_mass(density):
    kinks = [R - 1e4, R - 3700, R - 2e3]
    return 4 * np.pi * quad(lambda r: density(r) * r * r, R - 4e4, R, points=kinks, epsrel=1e-12)[0]


@pytest.mark.parametrize("rtol", [1e-3, 1e-7])
@pytest.mark.parametrize("name", DENSITIES)
def test_a_density_that_varies_with_radius(name, rtol):
    radius, mass = R + np.array([0, 1e3, 1e6]), shell_mass(DENSITIES[name])
    case = (13.7, 41.2, radius), shell(30, R - 4e4, R), DENSITIES[name]
    assert tesseroid_gravity(*case, rtol=rtol) == pytest.approx(
        1e5 * G * mass / radius**2, rel=rtol
    )
    gradient = tesseroid_gravity(*case, "g_zz", rtol=rtol)
    slab = 2e9 * np.pi * G * abs(DENSITIES[name](R))  # the size of the nearest tesseroid's field
    assert gradient == pytest.approx(2e9 * G * mass / radius**3, abs=rtol * slab)


@pytest.mark.parametrize("jitter", [0, 1])
def test_a_varying_density_in_large_sums(jitter):
    blocks, density = shell(2, R - 4e4, R), DENSITIES["exponential"]
    longitude, latitude, radius = (axis[::5] for axis in centres(blocks, R + 5e4))
    longitude = longitude + jitter * np.random.default_rng(0).random(longitude.size)
    found = tesseroid_gravity((longitude, latitude, radius), blocks, density)
    assert found == pytest.approx(1e5 * G * shell_mass(density) / radius**2, rel=1e-4)


@pytest.mark.parametrize(
    ("density", "message"),
    [(lambda r: r * np.nan, "nan at a radius"), (lambda r: [1, 2], "one number")],
)
def test_a_bad_function_of_radius(density, message):
    with pytest.raises(InputError, match=message):
        tesseroid_gravity((0, 0, R), [0, 1, 0, 1, R - 1e3, R], density)
