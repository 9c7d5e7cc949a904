"""What only a call shows of the interface: the words that arguments take, the names in results."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import release_samples as samples

import gravcore

PRISM, SQUARE = [0, 50, 0, 50, -90, -40], [(0, -10), (50, -10), (50, -60), (0, -60)]
EARTH = 45_000, -32, 1


def _inputs():
    with np.load("survey.npz") as survey:
        stations, g_z = tuple(survey["stations"]), survey["g_z"]
    east, north, up = stations
    table = {"station": np.arange(80).astype(str), "elevation": up}
    table |= {"longitude": 112 + east / 1e5, "latitude": north / 1e5 - 8}
    table = pd.DataFrame(table | {"gravity": 978_130 + g_z - 0.2 * up})
    grid = gravcore.EquivalentSources().fit(stations, g_z).grid(spacing=25, upward=40)
    return stations, g_z, table, grid


def choosers():
    """For "function argument": a call that passes a word as that argument."""
    stations, g_z, table, grid = _inputs()
    edges = np.arange(0.0, 801, 200)
    mesh = gravcore.BlockMesh(edges, edges, [-400, -200, 0])
    plain = {"uncertainty": 0.1}
    calls = [
        ("prism_gravity", (stations, PRISM, 100), {}, "field"),
        ("prism_magnetic", (stations, PRISM, (0, 0, 1)), {}, "field"),
        ("polygon_gravity", ([0, 90], 1, SQUARE, 100), {}, "field"),
        ("polygon_magnetic", ([0, 90], 1, SQUARE, 0.01, EARTH), {}, "field"),
        ("sensitivity", (stations, mesh), {}, "field operator"),
        ("invert", (stations, g_z, mesh), plain, "method norm trade_off"),
        ("anomalies", (table,), {}, "normal free_air atmosphere heights"),
        ("normal_gravity", (10,), {}, "model"),
        ("estimate_density", (table,), {}, "method"),
        ("derivative", (grid,), {}, "direction"),
        ("second_vertical_derivative", (grid,), {}, "operator"),
        ("separate", (grid,), {}, "method"),
        ("amplitude_spectrum", (grid,), {}, "along"),
        ("sample_profile", (grid, (100, 100), (600, 600)), {}, "method"),
        ("EquivalentSources", (), {}, "method operator"),
        ("write_grid", (grid, "written"), {}, "format"),
        ("write_table", (table.assign(easting=1.0, northing=2.0), "written"), {}, "format"),
        ("write_model", (*samples.models()["density.nc"], "written.den"), {}, "format"),
    ]

    def chooser(name, given, options, argument):
        return lambda word: getattr(gravcore, name)(*given, **options, **{argument: word})

    return {
        f"{c[0]} {argument}": chooser(*c[:3], argument) for c in calls for argument in c[3].split()
    }


def refusal(chooser, word):
    """Why the call refuses `word`, or None."""
    try:
        with warnings.catch_warnings(action="ignore", category=gravcore.DataWarning):
            chooser(word)
    except gravcore.InputError as error:
        return str(error)
    return None


def words():
    """For "function argument": the words that a refusal offers, and that then work."""
    found = {}
    for name, chooser in choosers().items():
        offered = re.findall(r'"([\w-]+)"', refusal(chooser, "?"))
        found[name] = [word for word in offered if not refusal(chooser, word)]
        assert found[name], name
    return found


def names():
    """The columns, fitted attributes and files of results, which no class declares."""
    stations, g_z, table, grid = _inputs()
    mesh, model = samples.models()["density.nc"]
    operator = gravcore.sensitivity((680_100, 9_080_100, 200), mesh)
    sources = gravcore.EquivalentSources().fit(stations, g_z)
    times = pd.date_range("2014-02-14 02:00", periods=9, freq="20min", tz="UTC")
    book = table.iloc[[0, 1, 2, 3, 0, 3, 2, 1, 0]].rename(columns={"gravity": "reading"})
    book = book.assign(time=times, reading=book.reading - 975_000 + 0.002 * np.cos(np.arange(9)))
    reduction = gravcore.reduce_readings(book, {"0": 978_130})
    found = {
        "EquivalentSources": [n for n in dir(sources) if re.fullmatch(r"[a-z]\w*_", n)],
        "sensitivity": [n for n in ("method", "reason", "memory") if getattr(operator, n, None)],
        "anomalies": gravcore.anomalies(table),
        "check_survey": gravcore.check_survey(table),
        "Reduction.readings": reduction.readings,
        "Reduction.stations": reduction.stations,
        "Adjustment.loops": reduction.network.loops,
        "Adjustment.residuals": reduction.network.residuals,
        "layer_table": gravcore.layer_table(mesh, model, 2670),
        "euler_deconvolution": gravcore.euler_deconvolution(grid, structural_index=2),
        "gradient_maxima": gravcore.gradient_maxima(grid),
        "rock_densities": gravcore.rock_densities(),
        "rock_susceptibilities": gravcore.rock_susceptibilities(),
        "run": gravcore.run("results/project.toml", "named").files,
    }
    tables = {f"run {file.name}": pd.read_csv(file) for file in sorted(Path("named").glob("*.csv"))}
    return {name: sorted(members) for name, members in (found | tables).items()}
