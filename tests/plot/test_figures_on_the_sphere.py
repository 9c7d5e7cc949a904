import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg

import gravcore
from gravcore import DataWarning, InputError, Overlay, SphericalMesh

R = 6_371_008.8
KM = np.radians(R) / 1000  # in a degree


def is_red(figure, *place):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    x, y = figure.axes[0].transData.transform(place).astype(int)
    red, _, blue = np.asarray(canvas.buffer_rgba())[::-1][y, x, :3].astype(int)
    return red > 2 * blue


def vectors(longitude, latitude):
    x, y = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
    return np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)], -1)


def body(longitude, latitude, at):
    """300 within 4° of a place and 10 to 20 km deep, in ground of -1."""
    mesh = SphericalMesh(longitude, latitude, R + np.array([-30e3, -20e3, -10e3, 0]))
    near = vectors(*mesh.centers[:2]) @ vectors(*at) > np.cos(np.radians(4))
    return mesh, mesh.to_model(np.where(near & (np.arange(3) == 1)[:, None, None], 300, -1))


@pytest.mark.parametrize(
    ("longitude", "latitude", "at", "drawn", "bare"),
    [
        (np.arange(160, 201), np.arange(-40, -9), (-172, -22), (188, -22), (172, -22)),
        (np.arange(0, 361, 2), np.arange(-90, 91, 2), (-60, 40), (300, 40), (60, 40)),
        # From above a pole, 90° E is to the right; Greenwich is down in the north, up in the south.
        (np.arange(-180, 181, 2), np.arange(60, 91), (60, 70), (18.5, -11), (18.5, 11)),
        (np.arange(0, 361, 2), np.arange(-90, -59), (60, -70), (18.5, 11), (-18.5, 11)),
    ],
)
def test_each_map_has_the_body_in_its_place(longitude, latitude, at, drawn, bare):
    mesh, model = body(longitude, latitude, at)
    grid, (x, y, _) = model[1, ::-1], mesh.centers
    data = model.values[1]
    figures = [
        gravcore.plot_map(grid, centered=True, contours=False),
        gravcore.plot_slices(mesh, model, -15e3),
        gravcore.plot_slices(mesh, model, R - 15e3),
        gravcore.plot_fit((x[0], y[0], R), data, data, limits=(-300, 300)),
    ]
    for figure in figures:
        assert figure.axes[0].get_xlabel().startswith("Longitude")
        assert (is_red(figure, *drawn), is_red(figure, *bare)) == (True, False)


@pytest.mark.parametrize(("north", "bar"), [(41, True), (70, False)])
def test_a_scale_is_drawn_only_where_it_is_true(north, bar):
    axes = {"latitude": np.linspace(40, north, 9), "longitude": np.linspace(0, north - 40, 9)}
    panel = gravcore.plot_map(xr.DataArray(np.eye(9), axes)).axes[0]
    assert bool(panel.texts) == bar
    assert panel.get_aspect() == pytest.approx(1 / np.cos(np.radians(20 + north / 2)))


def test_a_runs_stations_and_fit_are_in_degrees():
    table = pd.DataFrame({"longitude": [170, -170, 175], "latitude": [0, 5, 20], "elevation": 1})
    table = table.assign(easting=[170, 190, 175], northing=table["latitude"])
    place = table["easting"], table["northing"], 0
    for figure in gravcore.plot_stations(table), gravcore.plot_fit(place, [1] * 3, 1, crs=4326):
        assert figure.axes[0].get_xlabel() == "Longitude (°)"
        assert figure.axes[0].get_xlim() == pytest.approx((170, 190), abs=1)


def test_a_line_over_the_seam_does_not_streak_across_the_map():
    axes = {"latitude": [-60, 0, 60], "longitude": [-120, 0, 120]}
    fault = Overlay(name="a", lines=np.array([[170, 0, 0], [-170, 9, 0.0]]), crs="EPSG:4326")
    (line,) = gravcore.plot_map(xr.DataArray(np.eye(3), axes), overlays=[fault]).axes[0].lines
    np.testing.assert_array_equal(line.get_xdata(), [170, 190, np.nan, -190, -170])


@pytest.mark.parametrize(
    ("at", "ends", "arc", "length"),
    [
        ((180, 0), (170, 0, -150, 0), 10, 40),
        ((200, 80), (20, 70, 200, 60), 30, 50),
        ((0, 0), (0, -90, 0, 90), 90, 180),
        ((90, 0), (-180, 0, 180, 0), 270, 360),
    ],
)
def test_sections_follow_great_circles(at, ends, arc, length):
    mesh, model = body(np.arange(-180, 181), np.arange(-90, 91), at)
    cut = gravcore.sample_model(mesh, model, ends[:2], ends[2:], spacing=10e3)
    inside = cut.distance[cut.sel(upward=-15e3) > 0] / 1000 / KM
    assert [inside.min(), inside.max()] == pytest.approx([arc - 4, arc + 4], abs=0.2)
    quake = Overlay(name="a", points=np.array([[*at, -25e3]]), crs="EPSG:4326")
    figure = gravcore.plot_cross_sections(mesh, model, ends, overlays=[quake], limits=(-300, 300))
    panel = figure.axes[0]
    assert (*panel.get_xlim(), *panel.get_ylim()) == pytest.approx((0, length * KM, 30, 0))
    assert panel.collections[0].get_offsets()[0].tolist() == pytest.approx([arc * KM, 25])
    shown = [is_red(figure, (arc + off) * KM, depth) for off, depth in [(0, 15), (0, 5), (7, 15)]]
    assert shown == [True, False, False]


def test_the_usual_sections_cross_the_body():
    mesh, model = body(np.arange(160, 201), np.arange(-40, -9), (-172, -22))
    for panel in gravcore.plot_cross_sections(mesh, model).axes[:2]:
        assert np.asarray(panel.images[0].get_array())[1, :, 2].min() < 0.2


def test_a_great_circle_that_leaves_the_mesh_has_a_gap():
    mesh, model = body(np.arange(0, 91), np.arange(40, 56), (45, 50))
    with pytest.warns(DataWarning, match="model has no value"):
        cut = gravcore.sample_model(mesh, model, (0, 50), (90, 50))
    np.testing.assert_array_equal(cut[0].isnull(), cut.latitude > 55)
    with pytest.raises(InputError, match="is off the model"):
        gravcore.sample_model(mesh, model, (0, 50), (100, 50))
    with pytest.raises(InputError, match="misses the model"):
        gravcore.plot_cross_sections(mesh, model, (0, 0, 50, 0))


@pytest.mark.parametrize(
    ("longitude", "latitude"),
    [
        (np.arange(-180, 181, 2), np.arange(90, -91, -2)),
        (np.arange(1, 360, 2), np.arange(-89, 90, 2)),
        (np.arange(0, 360, 1.6), np.arange(-89, 90, 2)),
    ],
)
@pytest.mark.parametrize(
    "ends", [(170, 9, -160, 20), (-9, 0, 9, 0), (30, 80, 210, 75), (5, -70, 5, -90)]
)
def test_global_grids_are_sampled_over_their_seam_and_poles(longitude, latitude, ends):
    field = vectors(longitude, latitude[:, None]) @ [1, 2, 3]
    grid = xr.DataArray(field, {"latitude": latitude, "longitude": longitude})
    line = gravcore.sample_profile(grid, ends[:2], ends[2:], count=101)
    np.testing.assert_allclose(line, vectors(line.longitude, line.latitude) @ [1, 2, 3], atol=2e-5)


def test_stations_beside_a_long_line():
    table = pd.DataFrame({"longitude": [100.0], "latitude": [5.0]})
    near = gravcore.sample_stations(table, (0, 0), (120, 0), 2e6)
    assert near[["distance", "offset"]].values[0] / 1000 == pytest.approx([100 * KM, 5 * KM], 0.01)
