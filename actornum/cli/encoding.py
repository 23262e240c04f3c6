"""Output for terminals and pipes that are not UTF-8, as on Windows."""

import codecs
import io
import unicodedata
from typing import TextIO

SPELL_OUT = "actornum.spell-out"  # an error handler for text streams

_PLAIN = dict(
    zip(
        "−–‖≥≤√·×…“”′→",
        ["-", "-", "||", ">=", "<=", "sqrt ", "*", "x", "...", '"', '"', "'", "->"],
        strict=True,
    )
)
_PLAIN |= {"Σ": "sum", "ε": "eps", "λ": "lambda", "\u0303": "~", "ᵗ": "^t", "⁺": "+", "²": "^2", "⁻": "^-"}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_plain, error.object[error.start : error.end])), error.end


def _plain(char: str) -> str:
    """Our symbols in ASCII. Other characters are escaped, so that ids stay distinct."""
    name = unicodedata.name(char, "")
    if char not in _PLAIN and name.startswith(
        ("GREEK SMALL LETTER", "GREEK CAPITAL LETTER", "SUBSCRIPT", "LATIN SUBSCRIPT")
    ):
        word = unicodedata.normalize("NFKC", char) if "SUBSCRIPT" in name else "-".join(name.split()[3:])
        if word.isascii():
            return word.title() if "CAPITAL" in name else word.lower()
    return _PLAIN.get(char) or char.encode("ascii", "backslashreplace").decode()


def use_utf8(stream: TextIO) -> None:
    """JSON is UTF-8 everywhere."""
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")


codecs.register_error(SPELL_OUT, _spell_out)
