"""Reading and writing project files."""

import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gravcore import DataWarning, InputError
from gravcore.project._chain import SECTIONS
from gravcore.project._project import open_project
from gravcore.project._project_text import as_toml, project_text


def project(text, encoding="utf-8"):
    Path("p.toml").write_text(f'[input]\nfile = "stations.csv"\n{text}', encoding)
    return open_project("p.toml").sections


@pytest.mark.parametrize("typed", ["2.67", "2670", '"2,67 g/cm³"', '"2670 kg/m3"'])
def test_densities_in_either_unit(survey, typed):
    assert project(f"[anomaly]\ndensity = {typed}", "utf-8-sig")["anomaly"].density == 2670


@pytest.mark.parametrize(("typed", "metres"), [('"30 km"', 30e3), ("250", 250), ('"auto"', None)])
def test_lengths_with_units(survey, typed, metres):
    assert project(f"[separation]\nheight = {typed}")["separation"].height == metres


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[grid]\nspacng = 5", 'line 4: [grid] has no setting "spacng". Did you mean "spacing"?'),
        (
            "[seperation]",
            'line 3: "seperation" is no section of a project. Did you mean "separation"',
        ),
        ("[grid]\ndensity = 2.67", "Did you mean anomaly.density?"),
        ('[separation]\nmethod = "upwards"', 'Did you mean "upward"?'),
        ('[grid]\ndepth = "3 furlongs"', 'line 4: grid.depth is "3 furlongs"; the units are'),
        ("[grid]\ndepth = -5", "should be greater than 0"),
        ("[grid]\ndamping = nan", "finite"),
        ("[grid]\ndamping = true", "grid.damping is true"),
        ("[grid]\ndepth = 30 km", "line 4: `depth = 30 km` is not TOML"),
        ("[anomaly]\ndensity = 2,67", "The decimal mark is a point"),
        ('[anomaly]\ndensity = "auto"', "not a number"),
        ("[anomaly]\ndensity = 267000", "anomaly.density is 267000"),
        ('[anomaly]\ngeoid = "C:\\Users\\g.nc"', "Write a path with /"),
        ('[projection]\ncrs = "EPSG:4269"', "a projection in metres"),
        ("[projection]\nregion = [124, 119, -9, -7]", "[west, east, south, north]"),
        ('[report]\noverlays = [{file = "a.csv", colour = "red"}]', 'Did you mean "color"?'),
    ],
)
def test_faults_are_named_with_their_line_and_a_remedy(survey, text, message):
    with pytest.raises(InputError, match=f"^p.toml, .*{re.escape(message)}"):
        project(text)


def test_a_later_format_is_refused(survey):
    Path("p.toml").write_text("format = 2\n[future]\n")
    with pytest.raises(InputError, match="has format 2"):
        open_project("p.toml")


def test_init_writes_a_file_that_runs_from_another_folder(command, survey, quick):
    assert command("init", survey, "-o", "study/my.toml", "--density", "2.5").returncode == 0
    text = Path("study/my.toml").read_text("utf-8")
    assert tomllib.loads(text)["input"]["file"] == "../stations.csv"
    assert "[reduction]" not in text and "[anomaly]" in text
    assert command("init", survey, "-o", "study/my.toml").returncode == 2
    assert Path("study/my.toml").read_text("utf-8") == text
    with pytest.warns(DataWarning, match="Not used: reduction.drift"):
        result = quick("study/my.toml", None, {"reduction.drift": 2})
    assert result.folder == Path("study/results")
    assert result.summary["steps"]["anomaly"]["settings"]["density"] == 2500


def test_every_example_in_the_comments_is_a_valid_setting(survey):
    sections = {name: {} for name in SECTIONS} | {"input": {"file": "stations.csv"}}
    text = project_text(sections, {}, [], Path(), "results", {})
    examples = re.findall(r'(?m)^# (\w+ = (?!"auto").*)', text)
    assert len(examples) > 30
    for example in examples:
        Path("p.toml").write_text(text.replace(f"\n# {example}\n", f"\n{example}\n"), "utf-8")
        name = example.partition(" ")[0]
        assert any(name in part.given for part in open_project("p.toml").sections.values())


@given(
    st.dictionaries(
        st.text(),
        st.text() | st.floats(allow_nan=False, allow_infinity=False) | st.lists(st.booleans()),
    )
)
def test_values_survive_the_file(value):
    assert tomllib.loads(f"value = {as_toml(value)}")["value"] == value


def test_a_backslash_that_toml_took_for_an_escape_is_explained(tmp_path):
    (tmp_path / "a.toml").write_text('[input]\nfile = "data\\new.csv"\n')
    with pytest.raises(InputError, match=r"line 2.*Write a path with /"):
        open_project(tmp_path / "a.toml")
