"""Output that is redirected in a code page, as on Windows."""

import io
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest
import typer

import gravcore
from gravcore.cli._app import app, main

TABLE = "station,easting,northing,anomaly\nJosé,1.5,2.5,3.5\n日本,2.5,3.5,4.5\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("日本é.csv").write_text(TABLE, encoding="utf-8")


def redirected(encoding, *arguments):
    """The exit status, and the bytes that reach standard output and error."""
    streams = [io.TextIOWrapper(io.BytesIO(), encoding, newline="\r\n") for _ in range(2)]
    output, errors = redirect_stdout(streams[0]), redirect_stderr(streams[1])
    with output, errors, pytest.raises(SystemExit) as stop:
        main(list(arguments))
    return stop.value.code, *(stream.detach().getvalue() for stream in streams)


def commands(group, *path):
    yield path
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, *path, name)


@pytest.mark.parametrize("encoding", ["cp1252", "cp932"])
def test_the_help_of_every_command(encoding):
    texts = []
    for path in commands(typer.main.get_command(app)):
        status, text, _ = redirected(encoding, *path, "--help")
        assert status == 0
        texts.append(text.decode(encoding))
    assert "\\u" not in "".join(texts)
    assert {"cp1252": "kg/m³", "cp932": "kg/m3"}[encoding] in "".join(texts)


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1252", r"\u65e5\u672cé"), ("cp932", r"日本\xe9")]
)
def test_letters_that_the_code_page_lacks_are_escaped(encoding, name):
    status, facts, _ = redirected(encoding, "info", "日本é.csv")
    assert status == 0 and facts.decode(encoding).startswith(f"{name}.csv")
    status, _, error = redirected(encoding, "info", "日本é.nc")
    assert status == 2 and error.decode(encoding).startswith(f"error: {name}.nc")


def test_signs_that_the_code_page_lacks_are_spelled():
    assert b"-5 m3 +/- 2 uGal" in redirected("ascii", "info", "−5 m³ ± 2 µGal")[2]
    assert rb"\uff83" in redirected("ascii", "info", "\N{HALFWIDTH KATAKANA LETTER TE}")[2]


@pytest.mark.parametrize("encoding", ["cp1252", "cp932"])
def test_a_table_arrives_as_it_would_in_a_file(command, encoding):
    assert command("convert", "日本é.csv", "file.csv").returncode == 0
    arguments = [sys.executable, "-m", "gravcore", "convert", "日本é.csv", "-"]
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run(arguments, capture_output=True, env=environment, check=True)
    assert done.stdout == Path("file.csv").read_bytes() == TABLE.encode("utf-8-sig")


def test_a_table_has_no_mark_where_none_is_needed():
    assert redirected("utf-8", "convert", "日本é.csv", "-")[1] == TABLE.encode()
    plain = TABLE.replace("日本", "Nihon").replace("é", "e")
    Path("plain.csv").write_text(plain)
    assert redirected("cp1252", "convert", "plain.csv", "-")[1] == plain.encode()


def test_a_run_that_logs_to_a_redirected_print(malang):
    settings = {"report.formats": [], "inversion.method": "none"}
    with redirect_stdout(stream := io.TextIOWrapper(io.BytesIO(), "cp932")):
        gravcore.run(malang, settings=settings, log=print)
    assert b"kg/m3" in stream.detach().getvalue()
