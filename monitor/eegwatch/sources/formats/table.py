"""Works out how a text table of numbers is written, from its first lines, and then reads its rows."""

import codecs
import csv
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from eegwatch.arrays import Floats
from eegwatch.errors import EegwatchError
from eegwatch.sources.layout import check_size

MAX_LINE_CHARACTERS = 2**20
MAX_TITLE_LINES = 1000
_SAMPLE_ROWS = 100
_SEPARATORS = ("\t", ";", "|", ",", " ")
_MISSING = frozenset(("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "."))
_NUMBER = re.compile(r"(?i)[-+−]?(?:[.,]?\d[\d.,'’\xa0\u202f]*(?:e[-+]?\d+)?|inf(?:inity)?)")
_CLOCK = re.compile(r"(\d{4}-\d\d-\d\d[T ])?\d\d?:\d\d:\d\d([.,]\d+)?(Z|[-+]\d\d:?\d\d)?")


@dataclass(frozen=True)
class Table:
    path: Path
    separator: str
    decimal_comma: bool
    titles: tuple[str, ...]  # the lines above the rows, comments and header included
    header: tuple[str, ...] | None
    units: tuple[str, ...] | None  # from a second header line
    first_line: int  # counted from 1
    kinds: tuple[str, ...]  # of each column: "number", "clock", "text" or "empty"
    sample: Floats  # some of the first rows; NaN for text


def inspect(path: Path) -> Table:
    head: list[tuple[int, str]] = []
    titles, rows_seen = [], 0
    for number, line in _lines(path):
        if line.lstrip("\"' ")[:1] in ("%", "#") or line.startswith("//"):
            titles.append((number, line))
        else:
            head.append((number, line))
            rows_seen += re.match(r'[\s",;|]*[-+−.]?\d', line) is not None
        if rows_seen > _SAMPLE_ROWS or len(head) + len(titles) > MAX_TITLE_LINES + _SAMPLE_ROWS:
            break
    tail = [line for _, line in head[len(head) // 2 :][-20:]]
    separator = max(_SEPARATORS, key=lambda each: _fit(tail, each)) if tail else ","
    rows = [cells_of(line, separator) for _, line in head]
    width = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)[0][0] if rows else 1
    check_size(str(path), width)
    late = [row for row in rows[len(rows) // 2 :] if len(row) == width]
    kinds = tuple(_kind(column) for column in zip(*late, strict=True))
    first = next((n for n, row in enumerate(rows) if _is_data(row, kinds)), None)
    if first is None or "number" not in kinds:
        raise EegwatchError(f"{path} has no rows of numbers; a text recording has a row for each sample")
    if width > 2 and [cell for cell in rows[first] if cell] == [
        str(n) for n in range(width - (not rows[first][0]))
    ]:
        first += 1  # pandas numbers the columns that have no name
        above = []
    else:
        # A header may be written as a comment, as numpy.savetxt does.
        above = [line for number, line in head[:first]] or [t[1:] for n, t in titles if n < head[first][0]][
            -1:
        ]
    header, units = _header(path, above, separator, kinds, commented=first == 0)
    data = [row for row in rows[first:] if len(row) == width]
    if not data:
        raise EegwatchError(f"{path} has no rows of numbers; a text recording has a row for each sample")
    numbers = [cell for row in data for cell, kind in zip(row, kinds, strict=True) if kind == "number"]
    comma = _has_decimal_commas(path, numbers)
    return Table(
        path=path,
        separator=separator,
        decimal_comma=comma,
        titles=tuple(line for number, line in sorted(titles + head[:first]) if number < head[first][0]),
        header=header,
        units=units,
        first_line=head[first][0],
        kinds=kinds,
        sample=np.array([[_value(cell, comma) for cell in row] for row in data], dtype=np.float64),
    )


def read_rows(table: Table, columns: Sequence[int], warnings: list[str]) -> Iterator[Floats]:
    """The chosen columns, a block of rows at a time. A clock time becomes seconds."""
    lines = (
        (number, line)
        for number, line in _lines(table.path)
        if number >= table.first_line and line[0] not in "%#" and line not in table.titles
    )
    size = max(1, 2**17 // len(table.kinds))
    block = list(islice(lines, size))
    while block:
        following = list(islice(lines, size))
        if not following and len(cells_of(block[-1][1], table.separator)) < _needed(table):
            warnings.append(f"the last line ({block.pop()[0]}) is incomplete and was left out")
        if block:
            yield _parse(table, columns, block)
        block = following


def cells_of(line: str, separator: str) -> list[str]:
    if '"' in line:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(None if separator == " " else separator)
    return [cell.strip() for cell in cells]


def _open(path: Path) -> TextIO:
    with path.open("rb") as file:
        start = file.read(2**16)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return path.open(encoding="utf-16", errors="replace")
    if b"\0" in start.rstrip(b"\0"):
        raise EegwatchError(f"{path} is neither text nor in a format that eegwatch reads; export it as EDF")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return path.open(encoding="cp1252", errors="replace")
    return path.open(encoding="utf-8-sig", errors="replace")


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """Those that hold anything, with their numbers."""
    with _open(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS + 1), ""), 1):
            if len(line) > MAX_LINE_CHARACTERS:
                raise EegwatchError(
                    f"{path}: line {number} is past the limit of {MAX_LINE_CHARACTERS} characters; "
                    "write a row for each sample and a column for each channel"
                )
            if line.strip(' \t\n,;|"\0\x1a\xa0'):
                yield number, line.rstrip("\n")


def _fit(lines: list[str], separator: str) -> tuple[bool, float]:
    """Whether ``separator`` splits the lines into numbers at all, and how cleanly."""
    rows = [cells_of(line, separator) for line in lines]
    cells = [cell for row in rows for cell in row[:200] if cell]
    # Decimal commas leave no comma at the end of a number, as a separator before a space does.
    good = sum(
        (bool(_NUMBER.fullmatch(c) or _CLOCK.fullmatch(c)) and c[-1] != ",") or c.lower() in _MISSING
        for c in cells
    )
    share = good / max(len(cells), 1)
    return share > 0 and sum(len(row) > 1 for row in rows) > len(rows) / 2, share


def _kind(column: Sequence[str]) -> str:
    kinds = Counter(
        "number" if _NUMBER.fullmatch(cell) else "clock" if _CLOCK.fullmatch(cell) else "text"
        for cell in column
        if cell.lower() not in _MISSING
    )
    return kinds.most_common(1)[0][0] if kinds else "number" if any(column) else "empty"


def _is_data(row: list[str], kinds: tuple[str, ...]) -> bool:
    """More numbers than words where the numbers belong, so that a row with a slip in it is still a row."""
    cells = [cell for cell, kind in zip(row, kinds, strict=False) if kind == "number" and cell]
    numbers = sum(_NUMBER.fullmatch(cell) is not None or cell.lower() == "nan" for cell in cells)
    return numbers > len(cells) / 2 and len(cells) >= kinds.count("number") / 2


def _header(
    path: Path, above: list[str], separator: str, kinds: tuple[str, ...], commented: bool
) -> tuple[tuple[str, ...] | None, tuple[str, ...] | None]:
    """The names of the columns and their units, from the last lines above the rows."""
    width = len(kinds)
    filled = max(index for index, kind in enumerate(kinds) if kind != "empty") + 1
    fitting = []
    for line in above[-2:]:
        # A header typed by hand may be separated otherwise than the rows.
        for cells in (cells_of(line, each) for each in (separator, *_SEPARATORS[:-1])):
            if (
                not any(cells[width:])
                and len(cells) >= filled
                and sum(map(bool, cells)) >= filled / 2 + (filled > 1) / 2
            ):
                fitting.append(tuple(cells + [""] * width)[:width])
                break
        else:
            fitting.clear()
    if len(fitting) == 2 and sum(
        bool(re.fullmatch(r"(?i)\W*([µμunm]?V|\w*volts?)\W*", c)) for c in fitting[1]
    ):
        return fitting[0], tuple(cell.strip("()[] ") for cell in fitting[1])
    if fitting:
        return fitting[-1], None
    names = [cell for cell in cells_of(above[-1], separator) if cell] if above and not commented else []
    if names and (
        (width == 2 and len(names) == 1 and " " not in names[0]) or (len(names) > 1 and separator != " ")
    ):
        raise EegwatchError(
            f"{path}: its header names {len(names)} columns, but its rows have {filled}; if the numbers have "
            "decimal commas, separate the columns with semicolons, and otherwise name every column"
        )
    return None, None


def _has_decimal_commas(path: Path, numbers: list[str]) -> bool:
    commas = [cell for cell in numbers if "," in cell]
    points = [cell for cell in numbers if "." in cell]
    if not commas:
        return False
    for_commas = [cell for cell in commas if not re.fullmatch(r"[-+−]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", cell)]
    for_points = [cell for cell in points if not re.fullmatch(r"[-+−]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?", cell)]
    if for_commas and for_points:
        raise EegwatchError(
            f"{path} has both decimal commas ({for_commas[0]}) and points ({for_points[0]}); use one of them"
        )
    if not for_commas and not for_points:
        raise EegwatchError(
            f"{path} is ambiguous: the comma in {commas[0]} may mark decimals or thousands; "
            "write the numbers with decimal points and no thousands separator"
        )
    return bool(for_commas)


def _value(cell: str, decimal_comma: bool) -> float | None:
    """None if it is neither a number, a clock time nor a mark for a missing value."""
    if cell.lower() in _MISSING:
        return math.nan
    try:
        if _CLOCK.fullmatch(cell):
            moment = datetime.fromisoformat(
                cell if "-" in cell[:5] else f"1970-01-01 {cell.zfill(cell.find(':') % 2 + len(cell))}"
            )
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        point, group = (",", ".") if decimal_comma else (".", ",")
        cell = re.sub(rf"(?<=\d)[{group}'’\xa0\u202f](?=\d{{3}}(?!\d))", "", cell)
        return None if group in cell or "_" in cell else float(cell.replace(point, ".").replace("−", "-"))
    except ValueError:
        return None


def _needed(table: Table) -> int:
    return max(index for index, kind in enumerate(table.kinds) if kind == "number") + 1


def _parse(table: Table, columns: Sequence[int], block: list[tuple[int, str]]) -> Floats:
    separator, lines = table.separator, [line for _, line in block]
    width = len(table.kinds)
    counts = {len(line.split()) if separator == " " else line.count(separator) + 1 for line in lines}
    if counts == {width} and not (table.decimal_comma and (separator == "," or any("." in s for s in lines))):
        try:  # the common case, many times faster
            plain = [line.replace(",", ".") for line in lines] if table.decimal_comma else lines
            return np.loadtxt(
                plain, delimiter=separator.strip(" ") or None, usecols=columns, comments=None, ndmin=2
            )
        except ValueError:
            pass
    rows = np.empty((len(block), len(columns)))
    needed = _needed(table)
    for row, (number, line) in zip(rows, block, strict=True):
        cells = cells_of(line, separator)
        if len(cells) < needed or any(cells[width:]):
            raise EegwatchError(
                f"{table.path}: line {number} has {len(cells)} columns, not {width}; correct or remove it"
            )
        cells += [""] * (width - len(cells))
        for place, column in enumerate(columns):
            if (value := _value(cells[column], table.decimal_comma)) is None:
                raise EegwatchError(
                    f"{table.path}: {cells[column][:40]!r} in line {number}, column {column + 1} is not a "
                    "number as the first rows write them; correct it or remove the line"
                )
            row[place] = value
    return rows
