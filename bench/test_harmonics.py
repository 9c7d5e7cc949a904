"""Degree 2190 against pyshtools, on a model with the Earth's spectrum."""

import numpy as np
import pytest

import gravcore

pyshtools = pytest.importorskip("pyshtools")

TOP, GM, R = 2190, 3.986004415e14, 6378136.3
LONGITUDE, LATITUDE = np.linspace(-80, -60, 601), np.linspace(-10, -30, 601)


@pytest.fixture(scope="module")
def model():
    kaula = 1e-5 / np.maximum(np.arange(TOP + 1), 2)[:, None] ** 2
    both = np.tril(np.random.default_rng(0).normal(size=(2, TOP + 1, TOP + 1))) * kaula
    both[1, :, 0], both[0, 0, 0], both[0, 2, 0] = 0, 1, -4.8417e-4
    return gravcore.Harmonics(*both, GM, R)


def radial(model):
    """The coefficients of g_z in mGal on the reference sphere: one scalar series for the peer."""
    factor = 1e5 * GM / R**2 * np.arange(1, TOP + 2)[:, None]
    return np.asfortranarray(np.stack([model.cosine, model.sine]) * factor)


def by_rows(coefficients):
    """The peer's Legendre functions once a row, and one matrix product."""
    n, m = np.tril_indices(TOP + 1)
    packed = coefficients[:, n, m]
    sums = []
    for sine in np.sin(np.radians(LATITUDE)):
        legendre = pyshtools.legendre.PlmBar(TOP, sine)
        sums.append(np.concatenate([np.bincount(m, part * legendre) for part in packed]))
    angles = np.outer(np.arange(TOP + 1), np.radians(LONGITUDE))
    return np.array(sums) @ np.vstack([np.cos(angles), np.sin(angles)])


def by_globe(coefficients):
    """The peer's whole 2′ grid, cut to the region."""
    backend = pyshtools.backends.backend_module()
    globe = backend.MakeGridDH(coefficients, lmax=2699, sampling=2, lmax_calc=TOP)
    return globe[3000:3601, 8400:9001]


def test_regional_grid(model, ours, timed, table):
    at = np.meshgrid(LONGITUDE, LATITUDE)
    got, seconds = ours(lambda: gravcore.harmonic_gravity((*at, R), model))
    coefficients = radial(model)
    backend = pyshtools.backends.preferred_backend()
    pyshtools.backends.select_preferred_backend(backend, gravcore.build_info()["threads"])
    ways = [by_globe] if backend == "ducc" else [by_globe, by_rows]  # ducc0 has no part in by_rows
    routes = [timed(lambda way=way: way(coefficients), 1, backend == "ducc") for way in ways]
    error = max(np.abs(got - expected).max() for expected, _ in routes)
    assert error < 1e-3
    case = f"Degree 2190 on a 2′ grid of 20° × 20°, off by {error:.0e} mGal"
    peer = f"pyshtools (backend {backend})"
    table.speedup(case, peer, 1, seconds, min(theirs for _, theirs in routes))


def test_regional_grid_against_ducc(model, ours, timed, table):
    """Unlike pyshtools, its backend can keep to the region's rows."""
    ducc0 = pytest.importorskip("ducc0")
    m, n = np.triu_indices(TOP + 1)
    cosine, sine = radial(model)[:, n, m]
    packed = (cosine - 1j * sine) * (-1.0) ** m * np.sqrt(np.where(m, 2, 4) * np.pi)
    rows = np.ones(LATITUDE.size, np.uint64)
    rings = {
        "theta": np.radians(90 - LATITUDE),
        "nphi": 10800 * rows,
        "phi0": np.radians(LONGITUDE[0]) * rows,
        "ringstart": 10800 * (rows.cumsum() - rows),
        "nthreads": gravcore.build_info()["threads"],
    }
    got, seconds = ours(lambda: gravcore.harmonic_gravity((LONGITUDE, LATITUDE[:, None], R), model))
    whole, theirs = timed(lambda: ducc0.sht.synthesis(alm=packed[None], lmax=TOP, spin=0, **rings))
    assert np.abs(got - whole.reshape(-1, 10800)[:, :601]).max() < 1e-3
    detail = f"{seconds:.3g} s against {theirs:.3g} s"
    case = "The same grid against ducc0, called for its rows alone"
    table.row(case, "none", f"{theirs / seconds:.2f}×", True, detail)


def test_scattered_points(model, ours, timed, table):
    random, count, sample = np.random.default_rng(1), 2000, 50
    east = random.uniform(-180, 180, count)
    north = np.degrees(np.arcsin(random.uniform(-1, 1, count)))
    got, seconds = ours(lambda: gravcore.harmonic_gravity((east, north, R), model), rounds=2)
    coefficients = radial(model)
    expected, theirs = timed(
        lambda: pyshtools.expand.MakeGridPoint(coefficients, north[:sample], east[:sample]),
        1,
        False,
    )
    error = np.abs(got[:sample] - expected).max()
    assert error < 1e-3
    case = f"Degree 2190 at {count} scattered points, off by {error:.0e} mGal"
    table.speedup(case, f"pyshtools (timed on {sample})", 1, seconds, theirs * count / sample)


@pytest.mark.large
def test_reading(model, tmp_path, isolated, timed, table):
    n, m = np.tril_indices(TOP + 1)
    file = tmp_path / "model.gfc"
    header = (
        f"product_type gravity_field\nearth_gravity_constant {GM}\nradius {R}\nmax_degree {TOP}\n"
        "errors formal\nend_of_head"
    )
    rows = np.column_stack([n, m, model.cosine[n, m], model.sine[n, m]])
    np.savetxt(
        file, rows, "gfc %5d %5d %22.15e %22.15e 1.0e-12 1.0e-12", header=header, comments=""
    )
    got = isolated(f"""
        import time, gravcore
        start = time.perf_counter()
        model = gravcore.read_harmonics({str(file)!r})
        result = dict(seconds=time.perf_counter() - start, total=abs(model.sine).sum())
    """)
    (both, *_), theirs = timed(lambda: pyshtools.shio.read_icgem_gfc(str(file)), 1, False)
    assert got["total"] == pytest.approx(np.abs(both[1]).sum(), rel=1e-12)
    case = f"Reading a .gfc of degree 2190, in {got['peak'] / 1e9:.1f} GB"
    table.speedup(case, "pyshtools", 1, got["seconds"], theirs)
