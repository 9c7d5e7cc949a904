"""The installed gravcore's interface as plain values, which a release's record is made of.

Only what users can reach is used here, so the package's layout is free to change.
"""

import dataclasses
import inspect
import re
import tomllib
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

import typer.main

import gravcore

REQUIRED = "required"
# Users make these. The other classes are results, whose attributes alone are promised.
MADE_BY_USERS = ("BlockMesh", "Body", "Calibration", "DipoleSources", "EquivalentSources")
MADE_BY_USERS += ("Overlay", "Section", "Vertex")
# A project file shows a section only if the data pass it, or if one of its settings is given.
_EVERY_SECTION = "reduction.drift=1", "magnetic.despike=true", "pole.max_gain=15"
_EVERY_SECTION += "anomaly.curvature=false", "density.trend=1", "filters.apply=[]"


def _command_module():
    (script,) = entry_points(group="console_scripts", name="gravcore")
    return import_module(script.module)


def calls():
    """For each function, class and method: its arguments by position, and all their defaults."""
    found = {}
    for name in gravcore.__all__:
        public = getattr(gravcore, name)
        if not isinstance(public, type) or name in MADE_BY_USERS:
            found[name] = arguments(public)
        if isinstance(public, type):
            for method, function in inspect.getmembers(public, inspect.isfunction):
                if not method.startswith("_"):
                    found[f"{name}.{method}"] = arguments(function)
    return found


def arguments(function):
    all_of_them = inspect.signature(function).parameters.values()
    by_position = [p.name for p in all_of_them if p.kind <= p.POSITIONAL_OR_KEYWORD]
    by_keyword = {
        p.name: REQUIRED if p.default is p.empty else {"default": _plain(p.default)}
        for p in all_of_them
        if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
    }
    further = any(p.kind is p.VAR_KEYWORD for p in all_of_them)
    return {"by position": by_position, "by keyword": by_keyword, "further keywords": further}


def _plain(value):
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return value if isinstance(value, bool | int | float | str | None) else str(value)


def attributes():
    """For each public name: the attributes that it declares, and the built-in classes it is of."""
    found = {}
    for name in gravcore.__all__:
        if isinstance(kind := getattr(gravcore, name), type):
            own = [base for base in kind.__mro__ if base.__module__.startswith("gravcore")]
            names = {member for base in own for member in vars(base)}
            if dataclasses.is_dataclass(kind):
                names |= {field.name for field in dataclasses.fields(kind)}
            bases = [f"is a {b.__name__}" for b in kind.__mro__[:-1] if b.__module__ == "builtins"]
            found[name] = sorted(member for member in names if not member.startswith("_")) + bases
    return found


def commands(group=None, name="gravcore"):
    """For each command: its arguments, numbered from 1, and its flags in every spelling."""
    group = group or typer.main.get_command(_command_module().app)
    placed = [p for p in group.params if p.param_type_name == "argument"]
    own = {str(number): _parameter(p) for number, p in enumerate(placed, 1)}
    for option in (p for p in group.params if p not in placed):
        traits = _parameter(option)
        if not option.is_flag and _refuses_fractions(group, option.opts[0]):
            traits["whole number"] = True
        own |= dict.fromkeys(option.opts, traits)
        own |= dict.fromkeys(option.secondary_opts, traits | {"turns off": True})
    found = {name: own}
    for word, command in getattr(group, "commands", {}).items():
        found |= commands(command, f"{name} {word}")
    return found


def _refuses_fractions(command, flag):
    """It is tried out, since typer's releases keep a flag's type in different places."""
    try:
        command.make_context("gravcore", [flag, "1.5"])
    except Exception as error:  # they share no class of usage errors either
        return "integer" in str(error)
    return False


def _parameter(parameter):
    """Its traits. A default of None leaves the value to a function, whose own default is held."""
    traits = {
        REQUIRED: parameter.required,
        "switch": getattr(parameter, "is_flag", False),
        "repeats": parameter.multiple or parameter.nargs == -1,
    }
    stated = {} if parameter.default is None else {"default": _plain(parameter.default)}
    return {trait: True for trait, holds in traits.items() if holds} | stated


def new_project(stations, file):
    """The text of the project file that `gravcore init` writes, with every section."""
    changes = [f"--set={change}" for change in _EVERY_SECTION]
    try:
        _command_module().main(["init", str(stations), "-o", str(file), *changes])
    except SystemExit as stop:
        assert stop.code == 0
    return Path(file).read_text(encoding="utf-8")


def defaults(project):
    """The settings that are on in the text of a new project file, as {"section.key": value}."""
    return {
        f"{section}.{key}": value
        for section, table in tomllib.loads(project).items()
        if isinstance(table, dict)
        for key, value in table.items()
        if (section, key) != ("input", "file")
    }


def suggested(project):
    """Each setting that the text shows, with its value or example and the words quoted above it."""
    found = {}
    for section, text in re.findall(r"(?ms)^\[(\w+)\]\n(.*?)(?=^\[|\Z)", project):
        for comment, line in re.findall(r"(?m)((?:^##.*\n)+)(?:# )?(\w+ = .*)", text):
            ((key, value),) = tomllib.loads(line).items()
            words = re.findall(r'"([\w-]+)"', comment.replace("-\n## ", "-"))
            found[f"{section}.{key}"] = [value, *(word for word in words if word != value)]
    return found


def refusal(settings):
    """Why a run refuses `settings`, or None. They are checked before the data are looked for."""
    project = Path("settings.toml")
    project.write_text('[input]\nfile = "absent.csv"\n')
    try:
        gravcore.run(project, settings=settings)
    except gravcore.InputError as error:
        return None if "absent.csv" in str(error) else str(error)
    raise AssertionError("a run without data cannot succeed")
