"""A program written against a release keeps working. Later releases may only add."""

import json
from pathlib import Path

import pytest
import release_interface as interface
import release_results as results
from release_interface import REQUIRED

pytestmark = [pytest.mark.cpu, pytest.mark.usefixtures("release")]


def recorded(part):
    return json.loads(Path("interface", f"{part}.json").read_text())


def broken_call(then, now):
    if now is None:
        yield "is gone"
        return
    if now["by position"][: len(then["by position"])] != then["by position"]:
        yield "takes other arguments by position"
    if then["further keywords"] and not now["further keywords"]:
        yield "takes no further keywords"
    for name, default in then["by keyword"].items():
        if name not in now["by keyword"]:
            yield f"lost {name}"
        elif default not in (REQUIRED, now["by keyword"][name]):
            yield f"has another default for {name}"
    for name, default in now["by keyword"].items():
        if default == REQUIRED and name not in then["by keyword"]:
            yield f"needs {name}"


def broken_command(then, now):
    if now is None:
        yield "is gone"
        return
    for name, traits in then.items():
        if name not in now:
            yield f"lost {name}"
            continue
        kept = {k: value for k, value in traits.items() if k not in (REQUIRED, "whole number")}
        if any(now[name].get(trait) != value for trait, value in kept.items()):
            yield f"changed {name}"
        elif "switch" in now[name].keys() - kept.keys():
            yield f"takes no value after {name}"
        elif "whole number" in now[name].keys() - traits.keys():
            yield f"takes only whole numbers after {name}"
    for name, traits in now.items():
        if REQUIRED in traits and REQUIRED not in then.get(name, ()):
            yield f"needs {name}"


@pytest.mark.parametrize(("part", "broken"), [("calls", broken_call), ("commands", broken_command)])
def test_calls_and_commands_take_what_they_took(part, broken):
    today = getattr(interface, part)()
    pairs = [(name, then, today.get(name)) for name, then in recorded(part).items()]
    assert [f"{name} {fault}" for name, then, now in pairs for fault in broken(then, now)] == []


@pytest.mark.parametrize(("part", "module"), [("attributes", interface), ("names", results)])
def test_classes_and_results_keep_their_members(part, module):
    today = getattr(module, part)()
    lost = {name: {*then} - {*today.get(name, ())} for name, then in recorded(part).items()}
    assert {name: members for name, members in lost.items() if members} == {}


def test_arguments_take_the_words_that_they_took():
    choosers = results.choosers()
    tried = [(choosers[name], word) for name, words in recorded("words").items() for word in words]
    assert [cause for pair in tried if (cause := results.refusal(*pair))] == []


def test_settings_take_what_they_took():
    tried = [{name: value} for name, values in recorded("settings").items() for value in values]
    assert [cause for setting in tried if (cause := interface.refusal(setting))] == []


def test_settings_keep_their_defaults():
    """One that is now chosen from the data, and so is off in a new file, has no default to keep."""
    today = interface.defaults(interface.new_project("stations.csv", "new.toml"))
    then = recorded("defaults")
    assert today.keys() & then.keys()
    assert {name: today.get(name, value) for name, value in then.items()} == then


@pytest.mark.parametrize("setting", [{"grid.dept": 5}, {"grid.method": "kriging"}])
def test_a_lost_setting_or_choice_would_be_seen(setting):
    assert interface.refusal(setting)


def _one(a, b=1, *, c="x", **more): ...


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda a=0, b=1, c="x", *, d=2, **more: None, None),
        (lambda b=1, a=0, *, c="x", **more: None, "takes other arguments by position"),
        (lambda a, b=1, **more: None, "lost c"),
        (lambda a, b=2, *, c="x", **more: None, "has another default for b"),
        (lambda a, b=1, *, c="x", d, **more: None, "needs d"),
        (lambda a, b=1, *, c="x": None, "takes no further keywords"),
    ],
)
def test_a_broken_call_would_be_seen(changed, fault):
    assert next(broken_call(*map(interface.arguments, (_one, changed))), None) == fault


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        ({"1": {"repeats": True}, "--to": {"default": 5}, "--new": {}}, None),
        ({"1": {REQUIRED: True}}, "lost --to"),
        ({"1": {}, "--to": {"default": 6}}, "changed --to"),
        ({"1": {}, "--to": {}}, "changed --to"),
        ({"1": {}, "--to": {"default": 5, "switch": True}}, "takes no value after --to"),
        ({"1": {"whole number": True}, "--to": {}}, "takes only whole numbers after 1"),
        ({"1": {}, "--to": {"default": 5}, "--new": {REQUIRED: True}}, "needs --new"),
    ],
)
def test_a_broken_command_would_be_seen(changed, fault):
    then = {"1": {REQUIRED: True}, "--to": {"default": 5}}
    assert next(broken_command(then, changed), None) == fault
