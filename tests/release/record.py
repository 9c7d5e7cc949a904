"""Record the installed gravcore as a release: `python tests/release/record.py COMMIT`.

It writes the folder COMMIT beside this file, which is never changed afterwards.
"""

import contextlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import release_interface as interface
import release_results as results
import release_samples as samples

import gravcore

KEPT_OF_A_RUN = "results/project.toml", "results/summary.json"
BODY = [300, 500, 300, 500, -300, -100]
ANGLES = {"inclination": -32, "declination": 1}
ANGLES |= {"magnetization_inclination": 40, "magnetization_declination": 170}
# Every kind of filter, and every option of one. A new project file shows only an example.
FILTERS = [
    *("horizontal-gradient", "total-gradient", "tilt", "theta", "zero-tilt"),
    {"kind": "upward", "of": "residual", "name": "up", "height": [100, "1 km"], "device": "cpu"},
    {"kind": "downward", "depth": 50, "max_gain": 10},
    {"kind": "derivative", "direction": "easting", "order": 2},
    {"kind": "second-derivative", "operator": "elkins"},
    {"kind": "low-pass", "wavelength": 500},
    {"kind": "high-pass", "wavelength": 500},
    {"kind": "band-pass", "shortest": 200, "longest": 900},
    {"kind": "moving-average", "window": 500},
    {"kind": "polynomial", "degree": 2, "robust": True},
    {"kind": "pole", **ANGLES},
    {"kind": "equator", **ANGLES},
    {"kind": "pseudogravity", "ratio": 100, **ANGLES},
    {"kind": "regional", "method": "spectral", "cutoff": 0.002},
    {"kind": "residual", "method": "upward", "height": 300},
    {"kind": "gradient-maxima", "threshold": 0.2},
    {"kind": "euler", "structural_index": 2, "window": 500, "step": 200, "tolerance": 0.1},
    {"kind": "spectrum", "along": "easting", "regional_band": [0.0005, 0.002]},
    {"kind": "spectrum", "name": "shallow", "residual_band": [0.003, 0.01]},
]
# The other kinds of value that a setting takes, beside that of its example.
OTHER_FORMS = {
    "input.columns": [["station", "longitude", "latitude"]],
    "input.sheet": [2],
    "input.missing": [-9999, "n/a"],
    "reduction.bases": [{"BASE": "978079.44 +- 0.01"}],
    "reduction.calibration": [{"G-1053": "calibration.csv"}],
    "reduction.position_columns": [["station", "longitude", "latitude"]],
    "reduction.scales": [True, {"G-1053": 1.0004}],
    "magnetic.position_columns": [["station", "longitude", "latitude"]],
    "magnetic.place": [[112.6, -8.2, 500]],
    "anomaly.density": ["2.67 g/cm3"],
    "anomaly.atmosphere": [True, False],
    "anomaly.geoid": [25.5],
    "anomaly.dem": ["dem.tif"],
    "anomaly.environment": ["land"],
    "grid.depth": [900.5, "1 km"],
    "grid.damping": [0.1],
    "grid.weighted": [False],
    "grid.robust": [False],
    "grid.spacing": [12.5, "1 km"],
    "grid.upward": [700.5, "1 km"],
    "grid.max_distance": [700.5, "1 km"],
    "separation.height": [700.5, "1 km"],
    "separation.window": [700.5, "1 km"],
    "separation.degree": [2],
    "separation.cutoff": [0.002],
    "filters.apply": [FILTERS],
    "inversion.every": [2],
    "inversion.block_size": [12.5, "1 km"],
    "inversion.depth": [700.5, "1 km"],
    "inversion.uncertainty": [0.05],
    "inversion.bounds": [["-0.5 g/cm3", "0.5 g/cm3"]],
    "inversion.reference": [100],
    "inversion.smoothness": [[2, 2, 1]],
    "inversion.depth_weighting": [True, False],
    "inversion.trade_off": [0.001],
}


def synthetic_survey():
    random = np.random.default_rng(0)
    stations = np.stack([*random.uniform(0, 800, (2, 80)), random.uniform(5, 30, 80)]).round(1)
    earth = {"field": "total_field", "inducing_field": (45_000, -32, 1)}
    magnetization = gravcore.magnetization(0.02, earth["inducing_field"])
    fields = {name: gravcore.prism_gravity(stations, BODY, 400, name) for name in samples.FIELDS}
    fields["total_field"] = gravcore.prism_magnetic(stations, BODY, magnetization, **earth)
    noisy = {name: v + random.normal(0, 0.02 * abs(v).max(), 80) for name, v in fields.items()}
    return {"stations": stations, **noisy}


def write_checkpoints(survey):
    for name, (invert, stage) in samples.inversions(survey).items():
        steps = []

        def interrupt(progress, steps=steps, stage=stage):
            steps += [progress] * (progress.stage == stage)
            if len(steps) == 12 or (steps and progress.fraction > 0.5):
                raise KeyboardInterrupt

        with contextlib.suppress(KeyboardInterrupt):
            invert(checkpoint=f"{name}.checkpoint", callback=interrupt)
            raise AssertionError(f"{name} was not interrupted")


def write_project(survey, scratch):
    east, north, up = survey["stations"]
    table = {"easting": 680_000 + east, "northing": 9_080_000 + north, "elevation": up}
    table["bouguer_anomaly"] = survey["g_z"].round(4)
    pd.DataFrame(table).to_csv("stations.csv", index=False, lineterminator="\n")
    given = {"input.crs": "EPSG:32749", "inversion.bounds": [-200, 500], "report.formats": []}
    given |= {"inversion.layers": 4, "filters.apply": ["tilt"], "report.title": 'A "survey", José'}
    gravcore.run("stations.csv", "results", settings=given)
    kept = {file: file.read_bytes() for file in map(Path, KEPT_OF_A_RUN)}
    shutil.rmtree("results")
    Path("results").mkdir()
    for file, text in kept.items():
        file.write_bytes(text.replace(scratch.encode(), b"/survey"))


def write_interface():
    project = interface.new_project("stations.csv", "new.toml")
    settings = interface.suggested(project)
    del settings["input.file"]
    for name, (example, *words) in settings.items():
        assert not interface.refusal({name: example}), name
        settings[name] = [example, *(w for w in words if not interface.refusal({name: w}))]
    for name, values in OTHER_FORMS.items():
        assert not any(interface.refusal({name: value}) for value in values), name
        settings[name] += values
    parts = {"calls": interface.calls(), "attributes": interface.attributes()}
    parts |= {"commands": interface.commands(), "defaults": interface.defaults(project)}
    with tempfile.TemporaryDirectory() as copy, contextlib.chdir(shutil.copytree(".", f"{copy}/a")):
        parts |= {"words": results.words(), "names": results.names()}
    for part, entries in (parts | {"settings": settings}).items():
        lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items()]
        Path(f"interface/{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", newline="\n")


def record(folder):
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name in "grid.nc", "grid.asc", "grid.tif":
            gravcore.write_grid(samples.grid(), name)
        for name, (mesh, model) in samples.models().items():
            gravcore.write_model(mesh, model, name)
        gravcore.write_section(samples.section(), "section.toml")
        np.savez("survey.npz", **(survey := synthetic_survey()))
        write_checkpoints(survey)
        write_project(survey, str(Path.cwd()))
        Path("interface").mkdir()
        write_interface()
        shutil.copytree(".", folder, ignore=shutil.ignore_patterns("new.toml", "settings.toml"))


if __name__ == "__main__":
    record(Path(__file__).resolve().with_name(sys.argv[1]))
