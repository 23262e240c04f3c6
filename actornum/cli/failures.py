"""The exceptions that are reported in one line. Any other is our bug, and keeps its traceback."""

import re
import traceback
from typing import NamedTuple

from actornum.errors import InputError


class Failure(NamedTuple):
    text: str
    status: int


def explain(error: Exception) -> Failure | None:
    from actornum.runtime import ActorError

    cause = error.__cause__ if isinstance(error, ActorError) and error.__cause__ else error
    if isinstance(cause, MemoryError):
        detail = f" ({cause})" if str(cause) else ""
        return Failure(f"out of memory{detail}; try a smaller problem, such as a sample with --flows", 2)
    place = _place_in_plugin(cause)
    if isinstance(cause, InputError):
        return Failure(f"{place}{cause}", 2)
    if isinstance(error, ActorError):
        return Failure(f"{place}{error}", 1)
    return Failure(f"{place}{type(error).__name__}: {error}", 1) if place else None


def _place_in_plugin(error: BaseException) -> str:
    """The last line of a plugin that it passed through, here or in a worker."""
    from actornum.lab.settings.importing import FILES

    text = "".join([*traceback.format_tb(error.__traceback__), *getattr(error, "__notes__", ())])
    places = [place for place in re.findall(r'File "(.+)", line (\d+)', text) if place[0] in FILES]
    return "{}: line {}: ".format(*places[-1]) if places else ""
