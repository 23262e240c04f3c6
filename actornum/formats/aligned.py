"""Tables whose columns are parted by tabs and spaces.

Two tabs in a row may hold an empty cell, as a program writes it, or just line a column up, as a person
types it. A space may part two cells, or stand inside a name. So each row is read in the way that fits
its header, and a row that fits in no way is refused.
"""

import math
import re
from itertools import combinations, pairwise, takewhile
from typing import NamedTuple

from actornum.errors import InputError, quote
from actornum.formats.headings import UNITS, Ends, find_ends, heading
from actornum.formats.quantities import is_blank, is_number
from actornum.formats.rows import Row, cells_without_remark, unguard, without_remark
from actornum.formats.text import warn

_QUOTED = r'"(?:[^"]|"")*+"(?![^ \t])'
_UNIT = r"(?i:[kmgt]?(?:bps|bits?/s|b/s)|km|miles|[(\[][^ \t]*[)\]])(?![^ \t])"
_PHRASES = re.compile(rf"{_QUOTED}|[^ \t]++(?: [^ \t]++)*+")  # parted by a tab or by two spaces
_WORDS = re.compile(rf"{_QUOTED}|[^ \t]++")
_TERMS = re.compile(rf"{_QUOTED}|[^ \t]++(?: {_UNIT})?")  # words, but "10 Gbps" is one
_TITLES = re.compile(  # terms, but "From Node" and "Link capacity" are one
    rf"{_QUOTED}|(?i:(?:link|igp|ospf) )?[^ \t]++(?i: (?:node|site|router)\b)?(?: (?:in )?{_UNIT})?"
)
_MOST_GUESSES = 500  # ways to split one row


def as_header(row: Row, below: list[Row]) -> Row | None:
    """The row split into titles, if it may be a header of the rows `below`."""
    text, splits = without_remark(row.text), []
    by_tabs = [cell for cell in cells_without_remark(row.cells, len(row.cells)) if cell]
    for titles in (by_tabs, _cut(_PHRASES, text), _cut(_TITLES, text), _cut(_TERMS, text)):
        if ends := find_ends(titles):
            others = [heading(title) for number, title in enumerate(titles) if number not in ends[:2]]
            # A line such as "Links from Oslo to Bergen" splits at spaces too.
            is_prose = abs(ends.source - ends.target) > 1 and not any(one.is_number for one in others)
            if not is_prose or _PHRASES.findall(text)[1:]:
                splits.append(
                    (all(one.is_number or one.is_remark or one.name in UNITS for one in others), titles)
                )
    texts = [without_remark(one.text) for one in below] if splits else []
    widths = [{len(way.findall(text)) for way in (_PHRASES, _TERMS, _WORDS)} for text in texts]
    # The best split has only titles that we know, and as many as the rows have cells.
    best = max(splits, key=lambda one: (one[0], sum(len(one[1]) in found for found in widths)), default=None)
    return best and row._replace(cells=best[1], text=text)


def under_header(header: Row, rows: list[Row]) -> list[Row]:
    """The rows with a cell for each title. A comment that does not fit is left out."""
    layout = _Layout(header, [row for row in rows if not row.is_comment])
    plain = [layout.plain(row) for row in rows]
    names = {name for cells in plain if cells for name in layout.nodes(cells)}
    result, doubts = [], []
    for row, cells in zip(rows, plain, strict=True):
        if not cells:  # the nodes of the other rows may settle it
            guesses = layout.guesses(row)
            known = [sum(name in names for name in layout.nodes(one)) for one in guesses]
            best = [one for one, count in zip(guesses, known, strict=True) if count == max(known)]
            # `a  b 10` has a number, and no node "b 10", unless it lines up as one.
            is_tight = best and layout.has_plain_names(best[0]) and not layout.placed(row)
            if len(best) == 1 or is_tight:
                cells = best[0]
                if (best[1:] or max(known) < 2) and not row.is_comment:
                    doubts.append(row._replace(cells=cells))
        if cells:
            result.append(row._replace(cells=cells))
        elif not row.is_comment:
            raise InputError(
                f"{row.place}: cannot tell how {quote(row.text.strip())} fits the header, "
                f"{quote(header.cells)}; write - for a missing value, and put a name with spaces in quotes"
            )
    if doubts:
        more = f", and {len(doubts) - 1:,} more rows are as unclear" if doubts[1:] else ""
        warn(f"{doubts[0].place} does not line up with the header: read as {quote(doubts[0].cells)}{more}")
    return result


def without_header(rows: list[Row]) -> list[Row]:
    """The rows of a plain list or of a matrix, split so that they are equally wide if they can be."""
    delimiter = "\t" if any("\t" in row.text for row in rows) else " "
    splits = [_Splits.of(row, delimiter) for row in rows]
    data = [one for one, row in zip(splits, rows, strict=True) if not row.is_comment]
    body = data[min(len(data) // 2, 3) :]  # a matrix may have a title, and a header without a corner
    count = len(body[0].fields)
    full = [one.fields for one in data if len(one.fields) == count]
    # A program wrote it if all rows have as many delimiters, and the first names every column but the corner.
    is_delimited = (
        count > 1
        and all(len(one.fields) == count for one in body)
        and all(full[0][1:])
        and all(cells[0] and _are_numbers(cells[1:]) for cells in full[1:])
    )
    if is_delimited and (count > 2 or not full[0][0] or not is_number(full[0][1])):
        cells = [one.fields if len(one.fields) == count else one.as_matrix_row(count - 1) for one in splits]
    elif width := next((n for n in (3, 2) if all(one.as_list_row(n) for one in data)), 0):
        cells = [one.as_list_row(width) for one in splits]
    else:
        even = all(
            len(one.phrases) == len(body[0].phrases) > 1 and _are_numbers(one.phrases[1:]) for one in body
        )
        values = len(body[0].phrases) - 1 if even else min(one.count_values() for one in body)
        # Without a row of names on top it is no matrix, and the words before the numbers are no one name.
        is_matrix = even or any(one.count_values() < values for one in data)
        cells = [one.as_matrix_row(values) if is_matrix else one.terms for one in splits]
    return [row._replace(cells=one) for row, one in zip(rows, cells, strict=True) if one]


class _Splits(NamedTuple):
    """A row that has no header to go by, split in each way."""

    phrases: list[str]
    terms: list[str]
    fields: list[str]

    @classmethod
    def of(cls, row: Row, delimiter: str) -> "_Splits":
        text = without_remark(row.text)
        return cls(_cut(_PHRASES, text), _cut(_TERMS, text), _fields(text, delimiter))

    def as_list_row(self, width: int) -> list[str]:
        """Two nodes, and a number if `width` is 3; empty if the row is not that."""
        return next((one for one in self if len(one) == width and all(one[:2]) and _are_numbers(one[2:])), [])

    def count_values(self) -> int:
        return len(list(takewhile(lambda term: _are_numbers([term]), self.terms[:0:-1])))

    def as_matrix_row(self, values: int) -> list[str]:
        """A name and so many values; or else the header, with its corner or without."""
        if len(self.phrases) == values + 1:
            return self.phrases
        if 0 < values <= self.count_values():
            return [" ".join(self.terms[:-values]), *self.terms[-values:]]
        return self.phrases if len(self.phrases) == values else self.terms


class _Layout:
    """Where a header's columns are."""

    def __init__(self, header: Row, rows: list[Row]) -> None:
        self.titles, self.text = header.cells, header.text
        self.ends = find_ends(self.titles) or Ends(0, 1)
        self.headings = [heading(title) for title in self.titles]
        self.numbers = [number for number, one in enumerate(self.headings) if one.is_number]
        self.words = _WORDS if any(one.name.endswith(UNITS) for one in self.headings) else _TERMS
        self.spans = {size: self._spans(self.text.expandtabs(size)) for size in (8, 4)}
        self.delimiter = "\t" if "\t" in self.text.strip() else " "
        self.fields = self._fields(header)
        self.named = [number for number, title in enumerate(self.fields) if title]
        self.is_delimited = len(self.named) == len(self.titles) and all(map(self._is_delimited, rows))

    def nodes(self, cells: list[str]) -> tuple[str, str]:
        return cells[self.ends.source], cells[self.ends.target]

    def has_plain_names(self, cells: list[str]) -> bool:
        return not any(" " in name for name in self.nodes(cells))

    def plain(self, row: Row) -> list[str] | None:
        """The row's cells, if it fits in one plain way."""
        width, text = len(self.titles), without_remark(row.text)
        if self.is_delimited and len(self._fields(row)) >= len(self.fields):
            return self._delimited(row)
        phrases, words = _cut(_PHRASES, text), _cut(self.words, text)
        if len(phrases) == len(words) == width:
            return words
        placed = self._by_position(text)
        if placed and all(placed):
            return placed
        if len(phrases) == width and self._fits(phrases):
            return phrases
        guesses = self.guesses(row)
        if len(words) == width and guesses in ([], [words]):
            return words  # if a number is wrong, the reader of its column will say so
        is_clear = len(guesses) == 1 and (guesses[0] == self._gapped(row) or self.has_plain_names(guesses[0]))
        return guesses[0] if is_clear else None

    def placed(self, row: Row) -> list[str] | None:
        """The row's cells, if tabs or positions show which are empty."""
        cells = self._by_position(without_remark(row.text))
        if self.is_delimited and self.delimiter == "\t":
            cells = self._delimited(row)
        return cells if cells and all(self.nodes(cells)) else None

    def guesses(self, row: Row) -> list[list[str]]:
        """The ways in which the row fits if a cell is empty, or if a single space parts two."""
        text = without_remark(row.text)
        words = list(self.words.finditer(text))
        gaps = {n: text[a.end() : b.start()] for n, (a, b) in enumerate(pairwise(words), 1)}
        spaces = [number for number, gap in gaps.items() if gap == " "]
        wide, found = gaps.keys() - spaces, []
        needed = len(self.titles) - 1 - len(wide)
        if needed >= 0 and len(spaces) < 100 and math.comb(len(spaces), needed) <= _MOST_GUESSES:
            for chosen in combinations(spaces, needed):
                cuts = pairwise([0, *sorted({*wide, *chosen}), len(words)])
                found.append([_unquote(" ".join(word[0] for word in words[a:b])) for a, b in cuts])
        found = list(filter(self._keeps_remarks_apart, found))
        if (gapped := self._gapped(row)) and gapped not in found:
            found.append(gapped)
        return list(filter(self._fits, found))

    def _gapped(self, row: Row) -> list[str] | None:
        """The cells of a row in which some are empty."""
        text = without_remark(row.text)
        return (
            self.placed(row)
            or self._cut_short(_cut(_PHRASES, text))
            or self._cut_short(_cut(self.words, text))
        )

    def _keeps_remarks_apart(self, cells: list[str]) -> bool:
        """A note of several words beside a node could hold a part of the node's name."""
        beside = {end + step for end in self.ends[:2] for step in (-1, 1)} - set(self.ends[:2])
        return not any(" " in cells[n] for n in beside if 0 <= n < len(cells) and n not in self.numbers)

    def _delimited(self, row: Row) -> list[str]:
        fields = self._fields(row)
        return [fields[number] if number < len(fields) else "" for number in self.named]

    def _fits(self, cells: list[str]) -> bool:
        return _are_numbers([cells[number] for number in self.numbers])

    def _cut_short(self, cells: list[str]) -> list[str] | None:
        """A row that stops early, if it is clear which cells it lacks."""
        last_end = max(self.ends[:2])
        lacks_remarks = all(one.is_remark for one in self.headings[len(cells) :])
        if last_end < len(cells) < len(self.titles) and (lacks_remarks or len(cells) == 2):
            return cells + [""] * (len(self.titles) - len(cells))
        return None

    def _fields(self, row: Row) -> list[str]:
        return _fields(without_remark(row.text), self.delimiter)

    def _is_delimited(self, row: Row) -> bool:
        fields, width = self._fields(row), len(self.fields)
        if any(fields[width:]):
            return False
        if self.delimiter == " " or self.named != list(range(width)):
            named = set(self.named)
            unnamed = [cell for number, cell in enumerate(fields) if number and number not in named]
            if len(fields) != width or (any(unnamed) and sum(map(bool, fields)) <= len(self.named)):
                return False
        return all(fields[number] for end in self.ends[:2] if (number := self.named[end]) < len(fields))

    def _spans(self, text: str) -> dict[tuple[str, int], int]:
        """The column that starts, and the one that ends, at each position."""
        spans, end = {}, 0
        for number, title in enumerate(self.titles):
            start = max(text.find(title, end), end)
            end = start + len(title)
            spans["start", start] = spans["end", end] = number
        return spans

    def _by_position(self, text: str) -> list[str] | None:
        """The cells, if each stands flush with a title. A number left of them all is the row's index."""
        for size, spans in self.spans.items():
            margin, line = min(position for _, position in spans), text.expandtabs(size)
            if "\t" in text:  # a tab parts cells even where it is one space wide
                line = re.sub(r"[^\t]*\t", lambda cell: cell[0].expandtabs(size)[:-1] + "\t", text)  # noqa: B023
            for way in (_PHRASES, self.words):
                cells = [""] * len(self.titles)
                for found in way.finditer(line):
                    if found.end() < margin and found[0].isdigit():
                        continue
                    column = spans.get(("start", found.start()), spans.get(("end", found.end())))
                    if column is None or any(cells[column:]) or self._overhangs(found, column, spans):
                        break
                    cells[column] = _unquote(found[0])
                else:
                    return cells
        return None

    @staticmethod
    def _overhangs(found: re.Match[str], column: int, spans: dict[tuple[str, int], int]) -> bool:
        """Whether a phrase holds a word that is flush with another title."""
        edges = ((("start", gap.end()), ("end", gap.start())) for gap in re.finditer(" ", found[0]))
        return any(
            spans.get((side, found.start() + at), column) != column for two in edges for side, at in two
        )


def _fields(text: str, delimiter: str) -> list[str]:
    """The cells, if every single tab, or else every single space, parts two."""
    cells = re.findall(rf"{delimiter}({_QUOTED}|[^{delimiter}]*)", delimiter + text)
    return [_unquote(cell.strip()) for cell in cells]


def _cut(way: re.Pattern[str], text: str) -> list[str]:
    return [_unquote(cell) for cell in way.findall(text)]


def _unquote(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] == '"':
        cell = cell[1:-1].replace('""', '"').strip()
    return unguard(cell)


def _are_numbers(cells: list[str]) -> bool:
    return all(is_blank(cell) or is_number(cell) for cell in cells)
