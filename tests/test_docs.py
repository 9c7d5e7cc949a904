"""The manual: its commands and code run, its links lead somewhere, and its API page is whole."""

import ast
import re
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest
import typer.main

import gravcore
from gravcore.cli._app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"(<!-- not run -->\n)?^( *)```(\w*)\n(.*?)^\2```$", re.M | re.S)
# A here-document with the line that opens it, or else one line.
STATEMENT = re.compile(r"^[^\n]*<<'?(\w+)'?\n.*?^\1$|^[^\n]+", re.M | re.S)
NEVER_RUN = {"make", "pip"}
COMMAND = typer.main.get_command(app)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


class Block(NamedTuple):
    language: str
    code: str
    line: int
    runs: bool


def blocks(page):
    text = page.read_text(encoding="utf-8")
    for found in FENCE.finditer(text):
        mark, indent, language, code = found.groups()
        line = text.count("\n", 0, found.start(4))
        yield Block(language, re.sub(f"(?m)^{indent}", "", code), line, runs=not mark)


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def statements(block):
    """Each statement of a shell block, with the words of its first line."""
    for found in STATEMENT.finditer(block.code.replace("\\\n", " ")):
        if words := shlex.split(found[0].partition("\n")[0], comments=True):
            yield found[0], words


def parsed(block, page):
    """A Python block, padded so that a traceback names the page's own line."""
    return ast.parse("\n" * block.line + block.code, str(page))


def flags(command):
    return {"-h", "--help"}.union(*(p.opts + p.secondary_opts for p in command.params))


def commands(group=COMMAND, name="gravcore"):
    yield name, group
    for word, command in getattr(group, "commands", {}).items():
        yield from commands(command, f"{name} {word}")


def unknown_words(words):
    """The subcommands and flags among the words after `gravcore` that do not exist."""
    command, unknown = COMMAND, []
    for word in words:
        below = getattr(command, "commands", {})
        if word in below:
            command = below[word]
        elif re.match(r"--?[a-z]", word):
            known = flags(command) | (
                flags(below["reduce"]) if command.name == "magnetic" else set()
            )
            unknown += [] if word.partition("=")[0] in known else [word]
        elif below and command.name != "magnetic" and re.fullmatch(r"[a-z-]+", word):
            unknown.append(word)
    return unknown


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def run_shell(block, command):
    """Figures take most of a run's time, so only a run that sets up its report draws them."""
    for text, words in statements(block):
        if words[0] == "gravcore":
            assert not {"|", ">", "&&", ";"} & set(words), f"give it a line of its own: {text}"
            spared = words[1] == "run" and "report." not in text
            done = command(*words[1:], *["--set=report.formats=[]"] * spared)
        elif Path(words[0]).name in NEVER_RUN:
            continue
        else:
            done = subprocess.run(["sh", "-ec", text], capture_output=True, text=True, timeout=60)
        assert done.returncode == 0, f"{text}\n{done.stderr}"


@pytest.mark.skipif(not shutil.which("sh"), reason="the examples are for a POSIX shell")
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if any(b.runs and b.language in ("python", "sh") for b in blocks(p))],
    ids=lambda page: page.stem,
)
def test_the_examples_run(page, malang, command, tmp_path, monkeypatch):
    shutil.copy(malang, tmp_path)
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in blocks(page):
        if block.runs and block.language == "python":
            exec(compile(parsed(block, page), page, "exec"), namespace)
        elif block.runs and block.language == "sh":
            run_shell(block, command)


@each_page
def test_code_is_well_formed_and_its_names_exist(page):
    """This also covers what is not run: marked blocks, and code within sentences."""
    spans = re.findall(r"`(gravcore[ .][^`]+)`", prose(page))
    lines = [span.split() for span in spans if span.startswith("gravcore ")]
    names = {found[1] for span in spans if (found := re.match(r"gravcore\.(\w+)", span))}
    for block in blocks(page):
        if block.language == "sh":
            lines += [words for _, words in statements(block) if words[0] == "gravcore"]
        elif block.language == "toml":
            tomllib.loads(block.code)
        elif block.language == "python":
            nodes = [n for n in ast.walk(parsed(block, page)) if isinstance(n, ast.Attribute)]
            names |= {node.attr for node in nodes if ast.unparse(node.value) == "gravcore"}
    assert [(words, wrong) for words in lines if (wrong := unknown_words(words[1:]))] == []
    assert names - {*gravcore.__all__, "__version__"} == set()


@each_page
def test_flags_within_sentences_exist(page):
    of_other_programs = {"--memory-limit"}
    known = of_other_programs.union(*(flags(command) for _, command in commands()))
    assert set(re.findall(r"`(--[a-z][a-z-]*)", prose(page))) - known == set()


@pytest.mark.parametrize(
    ("line", "unknown"),
    [
        ("--threads 2 profile fit a.toml b.csv --free A -o c.toml", []),
        ("magnetic book.csv --base-station A --place=-1,-2", []),
        ("gird a.csv", ["gird"]),
        ("profile fitt a.toml", ["fitt"]),
        ("grid a.csv --density 2", ["--density"]),
    ],
)
def test_a_wrong_command_or_flag_is_noticed(line, unknown):
    assert unknown_words(line.split()) == unknown


@each_page
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_api_page_lists_the_public_names_and_no_others():
    first_cells = re.findall(r"(?m)^\| (`.*?`) \|", prose(ROOT / "docs" / "api.md"))
    listed = {name for cell in first_cells for name in re.findall(r"`([^`]+)`", cell)}
    leaves = {name for name, command in commands() if not hasattr(command, "commands")}
    assert listed == {*gravcore.__all__, *leaves}
