"""result.json: a result with its problem, every setting and the version."""

import os
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec

from actornum import formats
from actornum.errors import InputError
from actornum.files import write_atomic
from actornum.formats.text import within
from actornum.lab.settings.scenario import check_format

FORMAT = 1
NAME = "result.json"

Folder = str | os.PathLike[str]
Document = Mapping[str, Any]  # a result as it is saved


def to_json(document: Mapping[str, Any]) -> str:
    """Strict JSON: what is not finite becomes null."""
    return msgspec.json.encode(document).decode()


def stamp(kind: str) -> dict[str, Any]:
    """The keys that every result begins with."""
    return {"format": FORMAT, "kind": kind, "version": version("actornum")}


def claim_folder(folder: str | os.PathLike[str]) -> Path:
    """Make sure that a result can be saved there, before the work and not after."""
    path = Path(folder)
    if os.path.isfile(path):  # noqa: PTH113 (never raises)
        raise InputError(f"{path}: cannot write a result there: it is a file, not a folder")
    if os.path.exists(path / "results.csv"):  # noqa: PTH110
        raise InputError(f"{path}: this folder holds a sweep; choose another")
    probe = path / f".{NAME}.probe"
    write_atomic(probe, "")
    probe.unlink(missing_ok=True)
    return path


def write(folder: str | os.PathLike[str], document: Mapping[str, Any]) -> Path:
    path = Path(folder) / NAME
    write_atomic(path, to_json(document) + "\n")
    return path


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A saved result, from its file or its folder."""
    file = Path(path) / NAME if os.path.isdir(path) else Path(path)  # noqa: PTH112 (never raises)
    document = formats.read_document(file)
    with within(file):
        if not {"format", "kind"} <= document.keys():
            raise InputError("this is no result that actornum saved")
        check_format(document["format"], FORMAT)
    return document
