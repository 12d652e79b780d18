"""phasehold's own CSV files: `# phasehold KIND VERSION`, `# key: value` lines, then a table."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phasehold.arrays import Floats
from phasehold.errors import InputError
from phasehold.records import cells, dates
from phasehold.records.opening import open_record
from phasehold.records.plain import named_column, read_plain
from phasehold.records.record import Request, Samples, counted
from phasehold.records.table import LINE, Column, Convert, Table, to_words

VERSION = 1
WORD_COLUMNS = ("state", "fault", "event", "gnss_utc")
_SIGNATURE = re.compile(r'^"?# ?phasehold ([a-z-]+) (\d{1,6})\b', re.IGNORECASE | re.MULTILINE)
_TIME_COLUMNS = ("uptime_s", "time_s", "utc")
_KEPT_COLUMNS = (
    "state",
    "dac",
    "temperature_c",
    "error_bound_s",
    "delay_s",
    "phase_step_s",
    "event",
)
_OPEN_LOOP_KINDS = ("common-view", "ntp", "track")


@dataclass(frozen=True)
class OwnLog:
    """`utc` is among the numbers, as Unix time. An empty cell is NaN."""

    kind: str
    version: int
    settings: dict[str, str]
    numbers: dict[str, Floats]
    words: dict[str, NDArray[np.object_]]
    lines: NDArray[np.int32]


def format_own(kind: str, columns: Mapping[str, ArrayLike], interval_s: float | None = None) -> str:
    lines = [f"# phasehold {kind} {VERSION}"]
    lines += [f"# interval_s: {float(interval_s)!r}"] if interval_s else []
    texts = [_cells(np.asarray(column)) for column in columns.values()]
    return "\n".join([*lines, ",".join(columns), *map(",".join, zip(*texts, strict=True)), ""])


def _cells(column: NDArray[Any]) -> list[str]:
    places: Any = slice(None)
    if column.dtype.kind == "f":  # Formatting is slow, and many columns repeat a few values.
        column, places = np.unique(column, return_inverse=True)
    values = (column.astype(int) if column.dtype == bool else column).tolist()
    texts = ["" if value is None or value != value else str(value) for value in values]
    cells: list[str] = np.array(texts, dtype=object)[places].tolist()
    return cells


def signature(path: Path, head: str) -> tuple[str, int] | None:
    """The kind and version, if the text starts like one of our files."""
    found = _SIGNATURE.search(head[:2000])
    if found and int(found[2]) > VERSION:
        raise InputError(f"{path}: format {found[2]} is newer than this program; update phasehold")
    return (found[1].lower(), int(found[2])) if found else None


def read_own(path: Path | str, names: Iterable[str] | None = None) -> OwnLog:
    """The named columns that the file has; by default, all of them."""
    with open_record(Path(path)) as (head, rest):
        found = signature(Path(path), head)
        if not found:
            raise InputError(f"{path}: line 1 is not `# phasehold KIND VERSION`; check the name")
        return _read(Table(Path(path), head, rest), *found, names)


def read_own_samples(request: Request, table: Table, kind: str) -> Samples:
    present = [_name(column) for column in table.columns]
    name = next((n for n in ("true_phase_s", "phase_s") if n in present), "")
    if request.column:
        name = _name(named_column(request, table))
    if not name.endswith("_s") or not set(_TIME_COLUMNS) & set(present):
        return read_plain(request, table)
    request.refuse_options(f"{name} of a phasehold {kind}", "kind", "unit", "nominal_hz", "source")
    log = _read(table, kind, VERSION, (name, *_TIME_COLUMNS, *_KEPT_COLUMNS))
    notes = [f"A phasehold {kind} file; the phase is {name}.", *table.notes]
    samples = Samples(log.numbers[name], "phase", notes, lines=log.lines)
    steering = "state" not in log.words or not set(log.words["state"]) <= {"manual", "warmup"}
    samples.steered = steering and kind not in _OPEN_LOOP_KINDS
    samples.in_loop = samples.steered and name != "true_phase_s"
    samples.columns = {n: v for n, v in (log.numbers | log.words).items() if n in _KEPT_COLUMNS}
    stated = cells.to_floats([log.settings.get("interval_s", "").replace(",", ".")])[0]
    samples.tau0_s = float(stated) if 0 < stated < np.inf else None
    _set_times(log, samples)
    return samples


def _name(column: Column) -> str:
    return column.name.lower().partition(" ")[0]


def _read(table: Table, kind: str, version: int, names: Iterable[str] | None) -> OwnLog:
    chosen = None if names is None else set(names)
    wanted: dict[str, tuple[Column, Convert]] = {}
    for column in table.columns:
        name = _name(column)
        if name and (chosen is None or name in chosen):
            wordy = name in WORD_COLUMNS or (column.cell_class == "word" and chosen is None)
            convert: Convert = to_words if wordy else column.floats
            wanted[name] = (column, dates.to_moments if name == "utc" else convert)
    read: dict[str, NDArray[Any]] = table.read(wanted)
    lines = read.pop(LINE)
    if "utc" in read:
        read["utc"] = dates.settle(read["utc"])[0]
    numbers = {name: values for name, values in read.items() if values.dtype != object}
    whole = np.ones(len(lines), dtype=bool)
    for values in numbers.values():
        whole &= ~np.isinf(values)
    if not whole.all():
        broken = counted(int((~whole).sum()), "line")
        table.notes.append(f"Could not read {broken}, from line {lines[whole.argmin()]:,}.")
        read, lines = {name: values[whole] for name, values in read.items()}, lines[whole]
    pairs = (re.match(r'"?# *(\w+): *(.*?)[",;\t]*$', line) for line in table.preamble)
    return OwnLog(
        kind,
        version,
        {pair[1].lower(): pair[2] for pair in pairs if pair},
        {name: values for name, values in read.items() if name in numbers},
        {name: values for name, values in read.items() if name not in numbers},
        lines,
    )


def _set_times(log: OwnLog, samples: Samples) -> None:
    """The board's own time axis where there is one, joined across reboots by the host's clock."""
    name = next(name for name in _TIME_COLUMNS if name in log.numbers)
    times, utc = log.numbers[name], log.numbers.get("utc")
    if name == "uptime_s" and utc is not None and len(times) > 1:
        steps, host_steps = np.diff(times), np.nan_to_num(np.diff(utc))
        # After a long absence the uptime can be higher although the board has restarted.
        restarts = np.flatnonzero((steps < 0) | (host_steps > 2 * steps + 600))
        if len(restarts):
            usual = max(float(np.nanmedian(steps)), 1e-9)
            missed = np.maximum(np.rint(host_steps[restarts] / usual), 2) * usual
            shifts = np.zeros(len(times))
            shifts[restarts + 1] = missed - steps[restarts]
            times = times + np.cumsum(shifts)
            samples.notes.append(f"The board restarted {counted(len(restarts), 'time')}.")
        samples.start_unix_s = float(utc[0]) if np.isfinite(utc[0]) else None
    samples.time_s = times
    samples.unix_time = name != "uptime_s" and len(times) > 0 and bool(times[0] > 5e8)
