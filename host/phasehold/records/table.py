"""Any table of readings, streamed so that only the wanted columns are kept."""

import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasehold.errors import InputError
from phasehold.records import cells, dates
from phasehold.records.layout import COMMENT_MARKS, find_shape, fit_width, uses_decimal_comma

Convert = Callable[[Sequence[str]], NDArray[Any]]
LINE = "line number"
_MARKS = (*'"#%!$*', "//")  # A line with one of these may be a comment, or have quotes.
_MARKED = re.compile("|".join(map(re.escape, _MARKS)))
_ROW_END = "\0"
_TAIL_ROWS = 60


@dataclass(frozen=True)
class Column:
    """A date and a time in neighbouring cells make one column."""

    number: int  # From 1, as `--column` takes it.
    name: str
    cell_class: str
    start: int
    stop: int
    decimal_comma: bool

    def floats(self, texts: Sequence[str]) -> NDArray[np.float64]:
        return cells.to_floats(texts, self.decimal_comma)

    def pick(self, rows: Sequence[Sequence[str]]) -> list[str]:
        return [" ".join(row[self.start : self.stop]) for row in rows]

    def pick_flat(self, flat: list[str], stride: int) -> list[str]:
        parts = [flat[index::stride] for index in range(self.start, self.stop)]
        return parts[0] if len(parts) == 1 else list(map(" ".join, zip(*parts, strict=True)))

    def __str__(self) -> str:
        return f"column {self.number}" + (f" ({self.name[:40]})" if self.name else "")


def to_words(words: Sequence[str]) -> NDArray[np.object_]:
    return np.array(list(map(sys.intern, map(str.strip, words))), dtype=object)


class Table:
    def __init__(self, path: Path, head: str, rest: Iterator[str]) -> None:
        shape = find_shape(head)
        if shape is None:
            raise InputError(
                f"{path}: found no rows of numbers; see the formats in `analyze --help`"
            )
        self.path = path
        self.layout = shape.layout
        self.sample = shape.sample
        self.notes: list[str] = []
        *before, body = head.split("\n", shape.first_line)
        self.preamble = [line.strip() for line in before if line.strip(' \t,;"')]
        self._width = len(shape.classes)
        self._blocks = chain([body], rest)
        self.first_line = shape.first_line + 1
        self.columns = self._find_columns(shape.classes)

    def values(self, column: Column) -> NDArray[np.float64]:
        """The column's numbers in the sample of first rows."""
        return column.floats(column.pick(self.sample))

    def read(self, wanted: Mapping[str, tuple[Column, Convert]]) -> dict[str, NDArray[Any]]:
        """Each wanted column, and under `LINE` the line that each row came from."""
        parts: dict[str, list[NDArray[Any]]] = {name: [] for name in [*wanted, LINE]}
        tail: list[list[str]] = []
        line, stride = self.first_line, self._width + 1
        for block in self._blocks:
            flat, indices = self._cells(block)
            if flat:
                for name, (column, convert) in wanted.items():
                    parts[name].append(convert(column.pick_flat(flat, stride)))
                parts[LINE].append((indices + line).astype(np.int32))
                starts = range(0, len(flat), stride)[-_TAIL_ROWS:]
                tail = (tail + [flat[at : at + self._width] for at in starts])[-_TAIL_ROWS:]
            line += block.count("\n")
        result = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
        first, last = self._whole_rows(tail, [column for column, _ in wanted.values()])
        for index in [0] * first + [-last] * bool(last):
            self.notes.append(f"Line {result[LINE][index]:,} looks cut off and was left out.")
        return {name: values[first : len(values) - last] for name, values in result.items()}

    def _cells(self, block: str) -> tuple[list[str], NDArray[np.int64]]:
        """All cells in one list, each row followed by `_ROW_END`, and each row's line in the block.

        A line of another width keeps its place, with every cell unreadable.
        """
        block = self.layout.clean(block).removesuffix("\n") + "\n"
        delimiter, width, count = self.layout.delimiter, self._width, block.count("\n")
        mark = delimiter or " "
        odd = (*_MARKS, "\n;", f"\n{delimiter or ';'}")
        if not any(text in block for text in odd) and block[0] not in (";", delimiter):
            flat = block.replace("\n", f"{mark}{_ROW_END}{mark}").split(delimiter)
            del flat[len(flat) - bool(delimiter) :]
            if len(flat) == count * (width + 1) and set(flat[width :: width + 1]) == {_ROW_END}:
                return flat, np.arange(count)
        flat, indices = [], []
        for index, line in enumerate(block.split("\n")):
            row = line.split(delimiter)
            if row and (len(row) != width or line[:1] in (delimiter, ";") or _MARKED.search(line)):
                row = fit_width(self.layout.row(line), width)
            if row:
                flat += row if len(row) == width else ["?"] * width
                flat.append(_ROW_END)
                indices.append(index)
        return flat, np.array(indices, dtype=np.int64)

    def _whole_rows(self, tail: list[list[str]], columns: list[Column]) -> tuple[int, int]:
        """How many rows to drop at each end, where a capture began or ended inside a number."""
        first = last = 0
        filled = [index for index, row in enumerate(tail) if self.layout.classify(row[0]) != "word"]
        if filled and any(column.stop == self._width for column in columns):
            endings = [tail[index][-1].strip() for index in filled]
            if _is_cut_short(endings[-1], endings[:-1]):
                last = len(tail) - filled[-1]
        if any(column.start == 0 and column.cell_class == "number" for column in columns):
            starts = [row[0] for row in self.sample[:40]]
            first = int(_lost_its_start(starts, self.columns[0].floats(starts)))
        return first, last

    def _find_columns(self, classes: list[str]) -> list[Column]:
        spans = [(index, index + 1) for index in range(self._width)]
        if span := self._date_span(classes):
            spans[span[0] : span[1]] = [span]
        names = self._names(spans)
        if [name.lower() for name in names] == [
            "x",
            "y",
        ]:  # A plot's axes, not phase and frequency.
            names = ["", ""]
        columns = []
        for number, (start, stop) in enumerate(spans, 1):
            parts = cells.number_parts(self.sample[0][start])
            name = names[number - 1] or (parts and parts["key"]) or ""
            cell_class = "moment" if (start, stop) == span else classes[start]
            texts = [row[start] for row in self.sample[:100]]
            comma = uses_decimal_comma(texts, self.layout.decimal_comma)
            columns.append(Column(number, name, cell_class, start, stop, comma))
        return columns

    def _date_span(self, classes: list[str]) -> tuple[int, int] | None:
        if "moment" not in classes:
            return None
        rows = self.sample[:: 1 + len(self.sample) // 20]
        anchor = classes.index("moment")
        spans = [
            (start, stop)
            for start in range(max(anchor - 4, 0), anchor + 1)
            for stop in range(anchor + 1, min(anchor + 4, self._width) + 1)
            if all(classes[start:stop]) and "number" in classes[:start] + classes[stop:]
            if sum(dates.is_moment(" ".join(row[start:stop])) for row in rows) >= 0.9 * len(rows)
        ]
        return max(spans, key=lambda span: span[1] - span[0], default=None)

    def _names(self, spans: list[tuple[int, int]]) -> list[str]:
        """From the nearest line above the data that has a name for each column."""
        units = [""] * len(spans)
        titles = [line for line in self.preamble if re.search(r"[^\W\d]", line)]
        for line in reversed(titles[-4 if self._width > 1 else -1 :]):
            splits = (c for c in self._splits(line) if not any(map(cells.number_parts, c)))
            names = next(filter(None, (self._align(split, spans) for split in splits)), None)
            if names and _are_units(names):
                units = names
            elif names:
                return [f"{name} {unit}".strip() for name, unit in zip(names, units, strict=True)]
        return units

    def _splits(self, line: str) -> Iterator[list[str]]:
        if self._width == 1 and line.startswith(COMMENT_MARKS) and len(line.split()) > 2:
            return
        if line.startswith(COMMENT_MARKS):
            line = re.sub(r'^[#%/!$*]+ *(?i:columns?:)?|(?<=^")#', "", line)
        if self.layout.delimiter:
            names = [name.strip() for name in self.layout.split(line)]
            if self._width == 1 or sum(map(bool, names)) > 1 or "" in names[:1]:
                yield fit_width(names, self._width) + [""] * (len(names) == self._width - 1 > 1)
        elif self._width > 1 or len(line.split()) <= 4:
            yield re.findall(r"[^\s,;]+(?: +[(\[][^)\]]*[)\]])?", line.replace('"', ""))
            yield re.split(r"\s{2,}|\t|, *", line.strip())

    def _align(self, names: list[str], spans: list[tuple[int, int]]) -> list[str] | None:
        if len(names) == self._width:
            return [" ".join(names[start:stop]) for start, stop in spans]
        return names if len(names) == len(spans) else None


def _are_units(names: list[str]) -> bool:
    known = [cells.unit_named(name.strip("()[]")) for name in names]
    return any(known) and all(
        unit or len(name) <= 6 for name, unit in zip(names, known, strict=True)
    )


def _is_cut_short(cell: str, earlier: list[str]) -> bool:
    """Whether a number lacks the exponent, or the fixed count of decimals, that the others have."""

    def lengths(number: str) -> tuple[int, int]:
        parts = re.fullmatch(r"[-+]?\d*[.,]?(\d*)(.*)", number, re.DOTALL)
        assert parts
        return len(parts[1]), len(parts[2])

    others = [lengths(other) for other in earlier if not cells.is_missing(other)]
    if len(others) < 5 or cells.is_missing(cell) or re.fullmatch(r"0|0[.,]0", cell):
        return False
    decimals, suffix = lengths(cell)
    if suffix < min(length for _, length in others):
        return True
    return suffix == 0 and len(set(others)) == 1 and decimals < others[0][0]


def _lost_its_start(column: list[str], values: NDArray[np.float64]) -> bool:
    if len(column) < 6 or not np.isfinite(values).all() or values[0] == 0:
        return False
    shorter = len(column[0].lstrip("+-")) < min(len(cell.lstrip("+-")) for cell in column[1:])
    return shorter and bool(abs(values[0] - values[1]) > 20 * np.abs(np.diff(values[1:])).max() > 0)
