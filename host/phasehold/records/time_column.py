"""Finding the column that holds time, and its unit."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasehold.arrays import Floats
from phasehold.records import dates, labels
from phasehold.records.dates import DAY_S, UNIX_EPOCH_MJD
from phasehold.records.record import Samples
from phasehold.records.table import Column, Convert, Table

_UNIX_EPOCH_JD = 2440587.5


@dataclass(frozen=True)
class TimeColumn:
    column: Column
    meaning: str
    unit_s: float | None = 1.0  # None: it counts readings.
    unix_epoch: float | None = None  # Its value at the start of 1970, if it is a date.
    resolution_s: float = 0.0
    second_of_day: Column | None = None

    def wanted(self) -> dict[str, tuple[Column, Convert]]:
        convert = dates.to_moments if self.column.cell_class == "moment" else self.column.floats
        extra = (
            {"second": (self.second_of_day, self.second_of_day.floats)}
            if self.second_of_day
            else {}
        )
        return {"time": (self.column, convert), **extra}

    def apply(self, read: dict[str, NDArray[Any]], samples: Samples, tau0_s: float) -> None:
        """Give the samples their times. `tau0_s` is the step of a column that only counts."""
        times = read["time"]
        if self.column.cell_class == "moment":
            samples.time_s, samples.unix_time = dates.settle(times)
        else:
            samples.unix_time = self.unix_epoch is not None
            samples.time_s = (times - (self.unix_epoch or 0)) * (self.unit_s or tau0_s)
            samples.time_s += read.get("second", 0)
        samples.time_resolution_s = self.resolution_s


def find_time(table: Table, values: Column | None, tau0_s: float | None) -> TimeColumn | None:
    """`values` is the column of readings, where the user has named it."""
    others = [column for column in table.columns if column != values]
    numbers = [column for column in others if column.cell_class == "number"]
    if dated := next((column for column in others if column.cell_class == "moment"), None):
        finest = min(dated.pick(table.sample), key=lambda cell: -len(cell))
        whole_seconds = not re.search(r":\d\d[.,]\d", finest)
        resolution_s = 60.0 if finest.count(":") == 1 else float(whole_seconds)
        return TimeColumn(dated, "date and time", resolution_s=resolution_s)
    if len(numbers) < (1 if values else 2):
        return None
    if len(numbers) > (1 if values else 2) and _is_day_and_second(table, *numbers[:2]):
        day, second = numbers[:2]
        return TimeColumn(day, "MJD, then seconds", DAY_S, UNIX_EPOCH_MJD, second_of_day=second)
    ordered = [column for column in numbers if _is_ordered(table.values(column))]
    named = [column for column in numbers if labels.is_time(column.name)]
    unnamed = [c for c in ordered if c == numbers[0] or labels.is_index(c.name)]
    if not table.preamble or not table.preamble[-1].startswith("#"):
        unnamed = [c for c in unnamed if labels.kind_in_name(c.name) in (None, "timestamp")]
    column = next(iter([c for c in named if c in ordered] + named[:1] + unnamed), None)
    time = _interpret(table, column, tau0_s) if column else None
    if time and not (values or tau0_s or time.unit_s != 1 or time.column in named):
        # So slow a rise may as well be a drifting clock's readings.
        steps = np.abs(np.diff(table.values(time.column)))
        if time.unix_epoch is None and np.nanmedian(steps) < 0.009:
            return None
    return time


def _is_ordered(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    forward, back = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if not forward + back or min(forward, back) > 0.03 * len(steps) + (len(steps) > 8):
        return False
    return bool(np.median(np.abs(steps[steps != 0])) > 1e-6)


def _is_day_and_second(table: Table, first: Column, second: Column) -> bool:
    day, seconds = (table.values(column) for column in (first, second))
    if not np.isfinite(day + seconds).all():
        return False
    plausible = (day % 1 == 0) & (day > 40000) & (day < 80000) & (seconds >= 0) & (seconds <= DAY_S)
    return bool(
        plausible.all() and np.ptp(day) < len(day) / 2 and _is_ordered(day * DAY_S + seconds)
    )


def _interpret(table: Table, column: Column, tau0_s: float | None) -> TimeColumn:
    texts = column.pick(table.sample)
    values = column.floats(texts)
    values = values[np.isfinite(values)]
    steps = np.abs(np.diff(values))
    step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    level = float(np.median(values)) if len(values) else 0.0
    decimals = max(len(re.sub(r"^[^.,]*.?", "", text.strip())) for text in texts)
    named_unit_s = labels.time_unit_s(column.name)

    def found(meaning: str, unit_s: float, unix_epoch: float | None = None) -> TimeColumn:
        return TimeColumn(column, meaning, unit_s, unix_epoch, unit_s * 10.0**-decimals)

    in_seconds = tau0_s is not None and 0.5 < step / tau0_s < 2
    if named_unit_s == DAY_S or (
        named_unit_s is None and not in_seconds and not labels.is_index(column.name)
    ):
        whole_steps = step >= 1 and labels.is_time(column.name) and named_unit_s is None
        whole_steps &= not set(labels.words(column.name)) & {"date", "datetime"}
        if 40000 < level < 50000 and not whole_steps and "mjd" not in column.name.lower():
            return found("days: an old MJD, or a spreadsheet's date", DAY_S)
        if 40000 < level < 80000 and not whole_steps:
            return found("MJD", DAY_S, UNIX_EPOCH_MJD)
        if 2.44e6 < level < 2.48e6 and not whole_steps:
            return found("Julian date", DAY_S, _UNIX_EPOCH_JD)
    for name, unit_s in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if 5e8 < level * unit_s < 4.2e9 and named_unit_s in (None, unit_s):
            return found(f"Unix time in {name}", unit_s, 0.0)
    if named_unit_s:
        return found("time", named_unit_s)
    if labels.is_index(column.name) or (step == 1 and (tau0_s or not labels.is_time(column.name))):
        return TimeColumn(column, "a count of readings", None)
    if tau0_s and step and not in_seconds:
        units = {"ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "days": 86400.0}
        for name, unit_s in units.items():
            if 0.8 < step * unit_s / tau0_s < 1.25:
                return found(f"time in {name}, to agree with --tau0", unit_s)
    return found("time, taken as seconds", 1.0)
