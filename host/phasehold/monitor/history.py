"""The latest rows of a log, in bounded memory. One thread writes while others read."""

import threading
import time
from dataclasses import dataclass

import numpy as np

from phasehold.arrays import Floats
from phasehold.records import cells, dates

CAPACITY = 1_000_000
SERIES = (
    "phase_s",
    "frequency",
    "dac",
    "temperature_c",
    "error_bound_s",
    "holdover_bound_s",
    "delay_s",
    "gated_s",
    "savgol_model_s",
    "savgol_running_s",
)
_KEPT = ("time_s", "state", *SERIES)
_TIME_COLUMNS = ("uptime_s", "time_s", "utc")
_MOST_STATES = 32
_PATIENCE_S = 10.0


@dataclass(frozen=True)
class Status:
    latest: dict[str, str]  # The cells of the newest row.
    rows: int
    age_s: float | None
    live: bool
    notice: str

    def number(self, name: str) -> float | None:
        value = float(cells.to_floats([self.latest.get(name, "")])[0])
        return value if np.isfinite(value) else None


@dataclass(frozen=True)
class Window:
    """Time counts from the first row. `state` holds indices into `states`."""

    columns: dict[str, Floats]
    states: list[str]
    start_unix_s: float | None


class History:
    def __init__(self, capacity: int = CAPACITY) -> None:
        self._lock = threading.Lock()
        self._capacity = capacity
        self._table = np.empty((len(_KEPT), capacity + capacity // 4))
        self._count = self._rows = 0
        self._names: list[str] = []
        self._latest: dict[str, str] = {}
        self._states = {"": 0}
        self._arrived_s = 0.0
        self._notice = ""
        self._last: tuple[float, float, float] | None = None  # Row's time, its UTC, and ours.
        self._start_unix_s: float | None = None

    def notify(self, text: str) -> None:
        """Shown until the next row arrives."""
        self._notice = text

    def add_lines(self, lines: list[str], arrived_s: float | None = None) -> None:
        """Whole lines of one of our CSV files. Comments and damaged rows are passed over."""
        rows: list[list[str]] = []
        for line in lines:
            row = line.split(",")
            if line[:1].isalpha() and "phase_s" in row and set(row) & set(_TIME_COLUMNS):
                self._add(rows, arrived_s)
                rows, self._names = [], row
            elif len(row) == len(self._names) and not line.startswith("#"):
                rows.append(row)
        self._add(rows, arrived_s)

    def status(self) -> Status:
        with self._lock:
            if not self._rows:
                return Status({}, 0, None, False, self._notice)
            recent = np.diff(self._table[0, max(self._count - 20, 0) : self._count])
            period_s = float(np.median(recent)) if len(recent) else 0.0
            age_s = max(time.time() - self._arrived_s, 0.0)
            live = age_s < _PATIENCE_S + 3 * period_s
            return Status(self._latest, self._rows, age_s, live, self._notice)

    def window(self, start_s: float | None, stop_s: float | None) -> Window:
        """A negative start counts back from the newest row. None starts at the first lock."""
        with self._lock:
            table = self._table[:, max(self._count - self._capacity, 0) : self._count]
            first, last = 0, table.shape[1]
            if last and start_s is None:
                first = int((table[1] == self._states.get("locked", -1)).argmax())
            elif last and start_s is not None:
                first = int(np.searchsorted(table[0], start_s + table[0, -1] * (start_s < 0)))
            if stop_s is not None:
                last = int(np.searchsorted(table[0], stop_s, "right"))
            columns = dict(zip(_KEPT, table[:, first:last].copy(), strict=True))
            return Window(columns, list(self._states), self._start_unix_s)

    def _add(self, rows: list[list[str]], arrived_s: float | None) -> None:
        if not rows:
            return
        texts = dict(zip(self._names, zip(*rows, strict=True), strict=True))
        utc = dates.to_moments(texts["utc"])[:, 0] if "utc" in texts else np.full(len(rows), np.nan)
        clock = next(name for name in _TIME_COLUMNS if name in texts)
        times = utc if clock == "utc" else cells.to_floats(texts[clock])
        block = np.full((len(_KEPT), len(rows)), np.nan)
        for index, name in enumerate(SERIES, 2):
            if name in texts:
                block[index] = cells.to_floats(texts[name])
        whole = np.flatnonzero(np.isfinite(times) & ~np.isinf(block).any(axis=0))
        if not len(whole):
            return
        with self._lock:
            block[1] = [self._state_index(word) for word in texts.get("state", [""])]
            block = block[:, whole]
            block[0] = self._elapsed(times[whole], utc[whole])
            self._store(block[:, -self._capacity :])
            self._rows += len(whole)
            self._latest = dict(zip(self._names, rows[whole[-1]], strict=True))
            self._arrived_s, self._notice = arrived_s or time.time(), ""

    def _state_index(self, word: str) -> int:
        if word not in self._states and len(self._states) < _MOST_STATES:
            self._states[word] = len(self._states)
        return self._states.get(word, 0)

    def _elapsed(self, times: Floats, utc: Floats) -> Floats:
        """Time that never goes back: across a reboot, the host's clock says how much passed."""
        if self._last is None:
            self._last = (times[0], utc[0], 0.0)
            start = utc[0] if np.isfinite(utc[0]) else times[0]
            self._start_unix_s = float(start) if 5e8 < start < 1e11 else None
        steps = np.diff(times, prepend=self._last[0])
        host_steps = np.nan_to_num(np.diff(utc, prepend=self._last[1]))
        restarted = (steps < 0) | (host_steps > 2 * steps + 600)
        elapsed = self._last[2] + np.cumsum(np.where(restarted, np.maximum(host_steps, 0), steps))
        self._last = (times[-1], utc[-1], elapsed[-1])
        return np.asarray(elapsed)

    def _store(self, block: Floats) -> None:
        added = block.shape[1]
        if self._count + added > self._table.shape[1]:
            kept = self._capacity - added
            self._table[:, :kept] = self._table[:, self._count - kept : self._count]
            self._count = kept
        self._table[:, self._count : self._count + added] = block
        self._count += added
