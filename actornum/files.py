"""Writing files so that a crash or a full disk never leaves half of one, and no user's file is lost."""

import os
import secrets
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import BinaryIO

from actornum.errors import InputError, InputWarning


def write_atomic(path: Path, content: str | bytes) -> None:
    """Replace `path` with `content` in one step, making its folder if need be."""
    with open_atomic(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


@contextmanager
def open_atomic(path: Path) -> Iterator[BinaryIO]:
    """`write_atomic`, for content that comes in pieces."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from error


def keep_backup(path: Path) -> None:
    """Move a user's file out of the way of one that is about to be written, and say so."""
    names = (f"{path.stem}.backup{f'-{number}' if number > 1 else ''}{path.suffix}" for number in count(1))
    backup = next(path.with_name(name) for name in names if not os.path.lexists(path.with_name(name)))
    try:
        path.rename(backup)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from error
    warnings.warn(f"{path} was in the way, and is kept as {backup.name}", InputWarning, stacklevel=3)


def contents(path: Path) -> bytes | None:
    """None unless it is a file that can be read."""
    try:
        return path.read_bytes() if path.is_file() else None
    except OSError:
        return None


def write_keeping(
    path: Path, content: str | bytes, is_ours: Callable[[bytes], bool] = lambda old: False
) -> None:
    """`write_atomic`, but another file of that name is kept as a backup, unless it `is_ours`."""
    data, old = content.encode() if isinstance(content, str) else content, contents(path)
    if os.path.isfile(path) and (old is None or not (old in (data, b"") or is_ours(old))):  # noqa: PTH113
        keep_backup(path)
    write_atomic(path, data)
