import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gravcore
from gravcore import InputError, SphericalMesh, read_model, write_model
from gravcore.project._codec import decode, encode

R = 6_371_008.8
RADIUS = R + np.array([-40e3, -20e3, -5e3, 3e3])
EDGES = {
    "date line": (np.arange(170, 191, 4), [-20, -15, -9]),
    "pole": ([0, 30, 200, 360], [80, 86, 90]),
    "globe": ([-180, 0, 180], [-90, 0, 90]),
    "shell": ([0, 360], [-90, 90]),
}


@pytest.fixture(params=[(name, by_column) for name in EDGES for by_column in (False, True)])
def case(request):
    name, by_column = request.param
    longitude, latitude = EDGES[name]
    rng, columns = np.random.default_rng(1), (len(latitude) - 1, len(longitude) - 1)
    radius = RADIUS[:, None, None] + rng.uniform(-900, 900, (4, *columns)) if by_column else RADIUS
    mesh = SphericalMesh(
        longitude, latitude, radius, topography=R + rng.uniform(-4e3, 2e3, columns)
    )
    return mesh, mesh.to_model(rng.normal(0, 100, mesh.shape), units="kg/m³")


def test_netcdf_and_the_cache_keep_everything(case, tmp_path):
    mesh, model = case
    write_model(mesh, model.T[::-1], tmp_path / "a.nc")
    back_mesh, back = read_model(tmp_path / "a.nc")
    xr.testing.assert_identical(back, model)
    for other in back_mesh, decode(encode(mesh, arrays := []), arrays):
        np.testing.assert_array_equal(other.tesseroids, mesh.tesseroids)
        np.testing.assert_array_equal(other.topography, mesh.topography)
    stored = xr.load_dataset(tmp_path / "a.nc")
    assert (stored.gravcore_format, gravcore.file_kind(tmp_path / "a.nc")) == (2, "model")
    assert stored["longitude"].units == "degrees_east"


def test_longitudes_that_jump_at_the_date_line(tmp_path):
    mesh = SphericalMesh(*EDGES["date line"], R + np.array([-2e4, -1e4, 0]))
    model = mesh.to_model(np.arange(mesh.size))
    jumping = model.assign_coords(longitude=(model.longitude + 180) % 360 - 180)
    write_model(mesh, jumping.sortby("longitude"), tmp_path / "ours.nc")
    jumping[:, ::-1].to_netcdf(tmp_path / "theirs.nc")
    for name in "ours.nc", "theirs.nc":
        back_mesh, back = read_model(tmp_path / name)
        np.testing.assert_array_equal(back_mesh.longitude, mesh.longitude)
        np.testing.assert_array_equal(back, model)


@pytest.mark.parametrize("suffix", ["vtk", "vtu"])
def test_vtk_finds_the_mass_of_the_curved_blocks(case, tmp_path, suffix):
    legacy, xml = (pytest.importorskip(f"vtkmodules.vtkIO{kind}") for kind in ("Legacy", "XML"))
    pytest.importorskip("vtkmodules.vtkCommonDataModel")
    to_numpy = pytest.importorskip("vtkmodules.util.numpy_support").vtk_to_numpy
    mesh, model = case
    write_model(mesh, abs(model), tmp_path / f"a.{suffix}")
    reader = legacy.vtkDataSetReader() if suffix == "vtk" else xml.vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(tmp_path / f"a.{suffix}"))
    reader.Update()
    data = reader.GetOutput()
    corners = to_numpy(data.GetCells().GetConnectivityArray()).reshape(-1, 8)
    x = to_numpy(data.GetPoints().GetData()).astype(float)[corners]
    pairs = (0, 1), (3, 2), (4, 5), (7, 6), (0, 3), (1, 2), (4, 7), (5, 6)
    sides = [x[:, b] - x[:, a] for a, b in pairs]
    axes = np.mean(sides[:4], 0), np.mean(sides[4:], 0), (x[:, 4:] - x[:, :4]).mean(1)
    mass = np.linalg.det(np.stack(axes, 1)) * to_numpy(data.GetCellData().GetArray("density"))
    assert mass.min() > 0
    assert mass.sum() == pytest.approx(np.nansum(abs(model) * mesh.volumes), rel=2e-3)
    sines = np.sin(np.radians(mesh.latitude[[0, -1]]))
    heights = x[..., 2] / np.linalg.norm(x, axis=-1)
    assert [heights.min(), heights.max()] == pytest.approx(sines)


def test_tables_commands_and_flat_formats(command, tmp_path):
    mesh = SphericalMesh(*EDGES["date line"], RADIUS, topography=R - 3e3)
    model = mesh.to_model(np.arange(mesh.size))
    write_model(mesh, model, tmp_path / "a.nc")
    assert not command("convert", tmp_path / "a.nc", tmp_path / "a.csv").returncode
    table, rock = pd.read_csv(tmp_path / "a.csv"), mesh.active.ravel()
    np.testing.assert_allclose(table.loc[:, "west":"top"], mesh.tesseroids[rock])
    np.testing.assert_allclose(table["longitude"], (table["west"] + table["east"]) / 2)
    np.testing.assert_array_equal(table["density"], model.values.ravel()[rock])
    facts = command("info", tmp_path / "a.nc").stdout
    assert "170 to 190 degrees" in facts
    assert "-40000 to 3000 m above sea level" in facts
    for name in "b.den", "b.msh", "b.vtr":
        with pytest.raises(InputError, match="on the sphere"):
            write_model(mesh, model, tmp_path / name)
        assert "on the sphere" in command("convert", tmp_path / "a.nc", tmp_path / name).stderr
    assert not list(tmp_path.glob("b.*"))
