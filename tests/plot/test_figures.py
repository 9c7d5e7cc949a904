"""Maps, slices and sections: what is drawn, and where."""

import base64
import io
import json

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg

import gravcore
from gravcore import DataWarning, InputError

UTM = pyproj.Transformer.from_crs(4326, 32749, always_xy=True)
FAULT = [[112.66, -8.24], [112.70, -8.26]]


@pytest.fixture
def grid():
    east, north = np.arange(680e3, 690e3, 250), np.arange(9090e3, 9084e3, -250)
    values = 3 * np.exp(-((east - 682e3) ** 2 + (north[:, None] - 9089e3) ** 2) / 1e6) - 1
    attrs = {"units": "mGal", "crs": "EPSG:32749"}
    return xr.DataArray(values, {"northing": north, "easting": east}, name="residual", attrs=attrs)


@pytest.fixture
def blocks():
    """One dense block, at easting 2 to 3 km, northing 0 to 1 km and 1 to 2 km deep."""
    mesh = gravcore.BlockMesh([0, 1e3, 2e3, 3e3, 6e3], [0, 1e3, 2e3, 4e3], [-3e3, -2e3, -1e3, 0])
    values = np.zeros(mesh.shape)
    values[1, 0, 2], values[0, 2, 0] = 500, -100
    return mesh, mesh.to_model(values, units="kg/m³")


def color_at(figure, *places):
    """The red, green and blue, from 0 to 1, that the first panel shows at each place."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    x, y = figure.axes[0].transData.transform(places).astype(int).T
    return np.asarray(canvas.buffer_rgba())[::-1][y, x, :3] / 255


def is_dark_red(color):
    return color[0] < 0.6 and color[0] > 2 * color[2]


def test_a_map_has_its_peak_in_place_with_units_contours_and_a_true_scale(grid):
    figure = gravcore.plot_map(grid, title=r"costs $5 and $\bad{")
    axes, bar = figure.axes
    peak, far = color_at(figure, (682.1, 9089.05), (688, 9086))
    assert is_dark_red(peak) and far[2] > far[0]
    assert axes.images[0].get_clim() == pytest.approx((-2, 2))
    assert bar.get_ylabel() == "mGal" and len(axes.collections[0].levels) > 3
    (label,), (scale,) = axes.texts, axes.lines
    assert label.get_text() == "2 km"
    assert np.ptp(scale.get_xdata()) * np.ptp(axes.get_xlim()) == pytest.approx(2)


def test_overlays_are_projected_onto_the_map(grid, tmp_path):
    feature = {"type": "Feature", "geometry": {"type": "MultiLineString", "coordinates": [FAULT]}}
    (tmp_path / "main_faults.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [feature]})
    )
    (tmp_path / "quakes.csv").write_text(
        "latitude,longitude,depth,mag\n-8.25,112.68,1.5,4\n0,0,9,6\n"
    )
    overlays = [gravcore.read_overlay(file) for file in sorted(tmp_path.iterdir())]
    figure = gravcore.plot_map(grid, overlays=overlays, contours=False)
    axes = figure.axes[0]
    np.testing.assert_allclose(
        1000 * axes.lines[0].get_xydata()[:2].T, UTM.transform(*zip(*FAULT, strict=True))
    )
    np.testing.assert_allclose(
        1000 * axes.collections[0].get_offsets(), [UTM.transform(112.68, -8.25)]
    )
    assert [text.get_text() for text in figure.legends[0].texts] == ["main faults", "quakes"]
    assert axes.get_xlim() == pytest.approx((679.875, 689.875))
    with pytest.warns(DataWarning, match="Nothing of the overlay"):
        gravcore.plot_map(grid.assign_attrs(crs="EPSG:32750"), overlays=overlays[:1])
    with pytest.raises(InputError, match="no coordinate system"):
        gravcore.plot_map(grid.drop_attrs(), overlays=overlays)


def quake(depth):
    point = {"type": "Point", "coordinates": [112.0, -8.0, depth]}
    return json.dumps({"type": "Feature", "properties": {"mag": 5}, "geometry": point})


@pytest.mark.parametrize(
    ("text", "upward"),
    [
        (quake(12), -12_000),
        ("time,latitude,longitude,depth,mag\n2020-01-01T00:00:00Z,-8,112,12,5\n", -12_000),
        ("Lintang;Bujur;Kedalaman (km)\n-8,0;112,0;1,5\n", -1500),
        ("lon,lat,depth_m\n112,-8,120\n", -120),
        ("lon,lat,elevation\n112,-8,120\n", 120),
        ("lon,lat\n112,-8\n", np.nan),
    ],
)
def test_depths_are_read_in_their_unit(tmp_path, text, upward):
    (tmp_path / "points").write_text(text)
    np.testing.assert_array_equal(
        gravcore.read_overlay(tmp_path / "points").points, [[112, -8, upward]]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lon,lat,depth\n112,-8,120\n", "depths without a unit"),
        (quake(12_000), "depths without a unit"),
        ("lon,lat,depth,mag\n112,-8,deep,5\n", 'line 2: depth is "deep"'),
        ('{"type": "Point", "coordinates": [-8, 112]}', "longitude first"),
        ('{"type": "Point"}', "not sound GeoJSON"),
        ('{"type": "FeatureCollection",\n"features": [', "line 2: this is not JSON"),
        ('{"type": "FeatureCollection", "features": []}', "holds no point"),
    ],
)
def test_doubtful_overlays_are_refused(tmp_path, text, message):
    (tmp_path / "points").write_text(text)
    with pytest.raises(InputError, match=message):
        gravcore.read_overlay(tmp_path / "points")


def test_slices_show_the_block_at_its_height_and_fade_the_unseen(blocks):
    mesh, model = blocks
    block, beside = color_at(gravcore.plot_slices(mesh, model, [-1500]), (2.5, 0.5), (4, 0.5))
    assert is_dark_red(block) and beside.min() > 0.9
    assert color_at(gravcore.plot_slices(mesh, model[::-1], [-2500]), (0.5, 3))[0, 0] < 0.8
    faded = color_at(gravcore.plot_slices(mesh, model, [-1500], seen=model < 1), (2.5, 0.5))
    assert 0.55 < faded.min() < faded.max() < 0.8
    with pytest.raises(InputError, match="below it are negative"):
        gravcore.plot_slices(mesh, model, [1500])


def test_sections_follow_each_columns_boundaries(blocks):
    level, model = blocks
    upward = np.array(level.boundaries)
    upward[2, 0, 2] = -400
    mesh = gravcore.BlockMesh(level.easting, level.northing, upward)
    for used, raised in (level, False), (mesh, True):
        figure = gravcore.plot_cross_sections(used, model.values, [6e3, 500, 0, 500])
        block, above, beside = color_at(figure, (3.5, -1.5), (3.5, -0.7), (2.5, -1.5))
        assert is_dark_red(block) and is_dark_red(above) == raised and beside.min() > 0.9
    with pytest.raises(InputError, match="misses the model"):
        gravcore.plot_cross_sections(mesh, model, [9e3, 0, 9e3, 4e3])


def test_sections_show_near_earthquakes_and_where_faults_cross(blocks, tmp_path):
    (tmp_path / "a.csv").write_text("easting,northing,depth,mag\n1000,700,2,3\n1000,3000,2,3\n")
    rows = ["fault,easting,northing", "a,3000,0", "a,5000,1000", "b,500,400", "b,600,100"]
    (tmp_path / "b.csv").write_text("\n".join(rows))
    overlays = [gravcore.read_overlay(file) for file in sorted(tmp_path.iterdir())]
    axes = gravcore.plot_cross_sections(*blocks, [0, 500, 6e3, 500], overlays=overlays).axes[0]
    np.testing.assert_allclose(axes.collections[-1].get_offsets(), [[1, -2]])
    np.testing.assert_allclose(axes.lines[-1].get_xydata(), [[4, 0]])


def test_suspects_are_named_and_do_not_stretch_the_colours():
    table = pd.DataFrame({"longitude": [1, 2, 3], "latitude": [5, 7, 6], "anomaly": [1, 2, 90]})
    table = table.assign(station=["a", "b", "$x^$"], suspect=[False, False, True])
    figure = gravcore.plot_stations(table, "anomaly")
    figure.savefig(io.BytesIO(), format="raw", dpi=30)
    assert figure.axes[0].collections[0].get_clim() == (1, 2)
    assert r"\$x^\$" in [text.get_text() for text in figure.axes[0].texts]


def test_the_fit_and_the_trade_off_show_their_numbers():
    figure = gravcore.plot_fit(([0, 5, 9], [0, 7, 2], 0), [1, 2, 3], [4, -1, 6], units="nT")
    assert figure.axes[2].get_title() == "Difference, RMS 3 nT"
    curve = pd.DataFrame({"trade_off": [9, 3, 1], "chi2": [7, 1, 0.5], "roughness": [0, 2, 8]})
    assert gravcore.plot_trade_off(curve, 3).axes[0].lines[-1].get_xydata().tolist() == [[2, 1]]


def test_the_command_draws_each_kind_of_file(command, grid, blocks, malang, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gravcore.write_grid(grid, "map.nc")
    gravcore.write_model(*blocks, "model.nc")
    for arguments, words in [
        (["map.nc", "--stations", malang, "--limits", "-5,5"], ["Residual", "Stations"]),
        ([malang], ["Gravity", "Longitude"]),
        (["model.nc", "--slice", "-1.5km"], ["1,500 m below"]),
        (["model.nc", "--section", "0,500,6km,500"], ["(0.00, 0.50) to A′ (6.00, 0.50)"]),
    ]:
        assert command("plot", *arguments, "-o", "figure.svg").returncode == 0
        assert all(word in (tmp_path / "figure.svg").read_text("utf-8") for word in words)
    for arguments, message in [
        (["--slice", "0"], "--slice does not apply"),
        (["-o", "map.html"], "Only a model"),
        (["-o", "map.nc"], "ending"),
        (["--limits", "5"], "Write it like"),
    ]:
        done = command("plot", "map.nc", *arguments)
        assert done.returncode == 2 and message in done.stderr


def test_a_narrow_map_keeps_its_labels_apart_and_its_bar_on_the_page(grid):
    figure = gravcore.plot_map(grid[3:5])
    FigureCanvasAgg(figure).draw()
    axes, bar = figure.axes
    low, high = axes.get_ylim()
    assert sum(low <= tick <= high for tick in axes.get_yticks()) <= 2
    assert bar.get_position().y0 > 0 and bar.get_position().y1 < 1


def test_names_of_many_suspects_at_the_edge_stay_whole_and_inside():
    east = np.r_[0, 9000:9009, 1000:4000:300]
    table = pd.DataFrame({"easting": east, "northing": east, "suspect": east >= 9000})
    table = table.assign(station=[f"G{number:04}" for number in table.index])
    figure = gravcore.plot_stations(table, "easting")
    FigureCanvasAgg(figure).draw()
    label = figure.axes[0].texts[0]
    assert label.get_text() == "G0001, G0002, G0003 and 6 more"
    assert label.get_window_extent().x1 < figure.axes[0].get_window_extent().x1


def test_the_viewer_keeps_a_fault_whose_ends_lie_beyond_the_model(command, blocks, tmp_path):
    gravcore.write_model(*blocks, tmp_path / "model.nc")
    (tmp_path / "f.csv").write_text("fault,easting,northing\nA,-4000,1500\nA,9000,1500\n")
    page = tmp_path / "model.html"
    command("plot", tmp_path / "model.nc", "--overlay", tmp_path / "f.csv", "-o", page)
    packed = page.read_text().partition('"lines": "')[2].partition('"')[0]
    east, north, _ = np.frombuffer(base64.b64decode(packed), "<f4").reshape(-1, 3).T
    assert np.nanmin(east) < 100 and np.nanmax(east) > 5900 and np.nanmean(north) == 1500


def test_limits_and_titles_are_obeyed(grid):
    assert gravcore.plot_map(grid, limits=(0, 2)).axes[0].images[0].get_clim() == (0, 2)
    figure = gravcore.plot_fit(([0, 5, 9], [0, 7, 2], 0), 1, 2, title="Fit", limits=(0, 7))
    assert figure.get_suptitle() == "Fit" and figure.axes[1].images[0].get_clim() == (0, 7)


def test_stations_across_the_date_line_lie_side_by_side():
    table = pd.DataFrame({"longitude": [179.5, -179.5], "latitude": [-17, -16], "elevation": 1})
    assert np.ptp(gravcore.plot_stations(table).axes[0].get_xlim()) < 1.5
    axes = {"latitude": [-18, -15], "longitude": [179, 181]}
    figure = gravcore.plot_map(xr.DataArray(np.eye(2), axes), stations=table)
    assert figure.axes[0].lines[0].get_xdata().tolist() == [179.5, 180.5]


@pytest.mark.parametrize("name", ["vik", "batlow"])
def test_the_viewer_has_the_colours_of_the_figures(name):
    from cmcrameri import cm
    from matplotlib.colors import to_hex

    from gravcore.plot._style import palette

    assert palette(name) == [to_hex(color) for color in getattr(cm, name)(np.linspace(0, 1, 256))]
