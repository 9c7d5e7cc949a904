"""A command's files appear together at its end, or none of them does."""

import functools
import secrets
import shutil
import time
from collections.abc import Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gravcore._errors import InputError
from gravcore.cli._flags import Command
from gravcore.cli._messages import say

if TYPE_CHECKING:
    from gravcore.io._replacing import Change

# Work that took longer is kept if its files cannot be put in place.
_WORTH_KEEPING = 10.0  # seconds

_news: ContextVar[list[str]] = ContextVar("news")


def outputs_together(command: Command) -> Command:
    """Hold back the files that `command` writes until it has written them all."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from gravcore.io._replacing import collecting

        start = time.monotonic()
        _news.set([])
        with collecting() as changes:
            try:
                command(**arguments)
            except BrokenPipeError:  # a reader such as `head` has seen enough of the table
                _publish(changes, start)
                raise
            _publish(changes, start)
        for message in _news.get():
            say(message)

    return run


def say_when_written(message: str) -> None:
    """Show `message` once the command's files are in place."""
    _news.get().append(message)


def _publish(changes: Sequence["Change"], start: float) -> None:
    from gravcore.io._replacing import replace_all

    long = time.monotonic() - start >= _WORTH_KEEPING
    try:
        replace_all(changes)
    except InputError as error:
        if long and (folder := _keep(changes)):
            raise InputError(f"{error} Or take the new results from {folder}.") from None
        raise


def _keep(changes: Sequence["Change"]) -> Path | None:
    """Move the new files to a folder beside the first of them."""
    files = [(change.name, change.new) for change in changes if change.new]
    if not files:
        return None
    folder = files[0][0].with_name(f"unsaved-{secrets.token_hex(2)}")
    try:
        folder.mkdir()
        for number, (name, new) in enumerate(files, 1):
            taken = (folder / name.name).exists()
            shutil.move(new, folder / (f"{number}-{name.name}" if taken else name.name))
    except OSError:
        return None
    return folder
