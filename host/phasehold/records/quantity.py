"""What a column of numbers measures, and in what unit."""

import math
from dataclasses import dataclass, replace

import numpy as np

from phasehold.arrays import Floats
from phasehold.records import cells, labels
from phasehold.records.record import Request
from phasehold.records.table import Column, Table

_WATCH_CRYSTAL_HZ = 32768.0


@dataclass(frozen=True)
class Quantity:
    kind: str
    evidence: str  # Why that kind.
    unit: str  # In words.
    scale: float = 1.0  # To seconds, hertz or a fraction.
    nominal: float | None = None  # Subtracted from a reading before rounding, then divided into it.


def identify(request: Request, table: Table, column: Column, sample: list[str]) -> Quantity:
    values = column.floats(sample)
    values = values[np.isfinite(values)]
    if not len(values):
        raise request.error(f"{column} starts with no numbers; choose another with --column")
    parts = next(filter(None, map(cells.number_parts, sample)), None)
    suffix = cells.unit_named(parts["unit"] or "") if parts else None
    if suffix and request.unit:
        raise request.error(f"each reading carries its unit ({suffix}); leave out --unit")
    # A reading's own unit has been applied to it already.
    unit = (cells.UNITS[suffix][0] or "fractional") if suffix else request.unit
    unit = unit or labels.unit_in_name(column.name)
    if not (unit or request.kind == "phase") and _is_steady(values) and _says_period(table):
        unit, request = "s", replace(request, kind="frequency")
    kind, evidence = _kind(request, table, column, values, unit)
    if kind == "timestamp" and not unit:
        unit = labels.unit_in_prose(table.preamble, ("s",)) or _timestamp_unit(request, values)
    dimensions = ("Hz", "") if kind == "frequency" else ("s",)
    if unit is None and not (kind == "frequency" and _is_steady(values)):
        unit = labels.unit_in_prose(table.preamble, dimensions)
        if unit and cells.UNITS[unit][0] == "Hz" and not request.nominal_hz:
            unit = None if np.abs(values).max() < 1e-6 else unit
    dimension, scale = _scale(request, unit)
    if kind == "frequency":
        return _frequency(request, values, evidence, unit, dimension, scale)
    if dimension not in (None, "s"):
        raise request.error(f"{kind} cannot be in {unit}; correct --kind or --unit")
    if unit is None and kind == "phase" and _jitter(values) > 0.05:
        if request.kind:
            return Quantity(kind, evidence, "s (assumed, but the values are large: see --unit)")
        raise request.error(
            f"{column} moves by about {_jitter(values):.2g} a reading, too much for seconds; "
            "give its unit, as in --unit ns"
        )
    return Quantity(kind, evidence, _in_words(unit) if unit else "s (assumed)", scale)


def round_nominal(value: float) -> float:
    """The round figure that an oscillator near `value` was cut for."""
    if abs(value / _WATCH_CRYSTAL_HZ - 1) < 2e-4:
        return _WATCH_CRYSTAL_HZ
    rounded = (float(f"{value:.{digits}g}") for digits in (1, 2, 3))
    return next((r for r in rounded if abs(r / value - 1) < 1.2e-4), float(f"{value:.5g}"))


def _kind(
    request: Request, table: Table, column: Column, values: Floats, unit: str | None
) -> tuple[str, str]:
    if request.kind:
        return request.kind, "as given"
    dimension = cells.UNITS[unit][0] if unit in cells.UNITS else None
    if dimension in ("Hz", ""):
        return "frequency", "from the unit"
    named = labels.kind_in_name(column.name)
    steps = np.diff(values) * (10.0 ** cells.UNITS[unit][1] if unit in cells.UNITS else 1)
    if len(steps) > 1 and _is_steady(steps, 1e-4, 0.6) and np.median(steps) > 0.99e-4:
        step = float(np.median(steps))
        if named == "timestamp" or (not named and abs(round_nominal(step) / step - 1) < 1e-3):
            return "timestamp", "as the values rise evenly"
    if named in ("phase", "frequency"):
        return named, "from the column's name"
    if any(cell.upper().startswith("TI(") for cell in table.sample[0]):
        return "phase", "as a TICC labels time intervals"
    level = abs(float(np.median(values)))
    steady = _is_steady(values) and dimension is None
    if steady and (level > 1e5 or (level > 1.5 and request.nominal_hz)):
        return "frequency", "as the values are large and steady"
    for text, evidence in (
        (" ".join(table.preamble), "from the header"),
        (request.path.name, "from the file's name"),
    ):
        if (kind := labels.kind_in_prose(text)) and not (dimension and kind == "frequency"):
            return kind, evidence
    if steady and level > 1.5 and _is_steady(values, 1e-5):
        return "frequency", "as the values are large and steady"
    if dimension == "s" or labels.unit_in_prose(table.preamble, ("s",)):
        return "phase", "from the unit"
    if request.default_kind:
        return request.default_kind, "by default"
    raise request.error(
        f"nothing says what {column} holds (it starts at {values[0]:.12g}); "
        "give --kind phase, --kind frequency or --kind timestamp"
    )


def _says_period(table: Table) -> bool:
    """As a TICC does above its readings."""
    return bool(table.preamble) and labels.words(table.preamble[-1])[:1] == ["period"]


def _timestamp_unit(request: Request, values: Floats) -> str | None:
    level, step = np.median(values), np.median(np.diff(values)) if len(values) > 1 else 0
    for unit in ("ms", "us", "ns", "ps"):
        scale = 10.0 ** cells.UNITS[unit][1]
        if 5e8 < level * scale < 4.2e9 or (
            request.tau0_s and 0.9 < step * scale / request.tau0_s < 1.1
        ):
            return unit
    if step > 9e5:
        raise request.error(
            f"the timestamps are {step:.3g} apart; give their unit, as in --unit ns"
        )
    return None


def _scale(request: Request, unit: str | None) -> tuple[str | None, float]:
    if unit is None:
        return None, 1.0
    if known := cells.unit_named(unit):
        return cells.UNITS[known][0], 10.0 ** cells.UNITS[known][1]
    try:
        if 1e-30 < abs(float(unit)) < 1e30:
            return None, float(unit)
    except ValueError:
        pass
    raise request.error(f"--unit {unit} is unknown; use {', '.join(cells.UNITS)}, or a factor")


def _frequency(
    request: Request,
    values: Floats,
    evidence: str,
    unit: str | None,
    dimension: str | None,
    scale: float,
) -> Quantity:
    level = float(np.median(values))
    steady = _is_steady(values, 0.01) and level > 0
    nominal_hz = request.nominal_hz
    if dimension == "s":
        if not steady:
            raise request.error("readings in seconds are not steady like periods; try --kind phase")
        period = 1 / nominal_hz / scale if nominal_hz else round_nominal(level)
        return Quantity("frequency", evidence, f"periods of {period * scale:g} s", -1.0, period)
    if steady and (dimension == "Hz" or (unit is None and level > 0.5)):
        nominal = round_nominal(level)
        if nominal_hz:
            scale = scale if unit else 1000.0 ** round(math.log10(nominal_hz / level) / 3)
            nominal = float(f"{nominal_hz / scale:.15g}")
        if abs(level / nominal - 1) < 0.01:
            shown = unit or ("Hz" if nominal > 3e4 else "in any unit")
            words = f"nominally {nominal:,.10g} {shown}"
            return Quantity("frequency", evidence, words, 1.0, nominal)
        if not unit or level > 0.01 * nominal:
            raise request.error(f"readings near {level:.9g} do not fit --nominal {nominal_hz:g}")
    if dimension == "Hz" or (nominal_hz and unit is None and abs(level) > 1e-4):
        if not nominal_hz:
            raise request.error(
                f"the readings are offsets in {unit}; give the carrier, as in --nominal 10e6"
            )
        words = f"offsets in {unit or 'Hz'} from {nominal_hz:.10g} Hz"
        return Quantity("frequency", evidence, words, scale / nominal_hz)
    if unit is None and not request.kind and np.median(np.abs(values)) > 1e-3:
        raise request.error(
            f"readings near {level:.3g} are too large for fractional frequency; give --unit, "
            "as in --unit ppm, or --unit Hz --nominal 10e6"
        )
    return Quantity("frequency", evidence, _in_words(unit or "fractional"), scale)


def _in_words(unit: str) -> str:
    return unit if cells.unit_named(unit) else f"units of {unit}"


def _is_steady(values: Floats, tolerance: float = 1e-3, share: float = 0.8) -> bool:
    level = np.median(values)
    return bool(np.mean(np.abs(values - level) < tolerance * abs(level)) >= share)


def _jitter(values: Floats) -> float:
    steps = np.abs(np.diff(values))
    # Whole seconds are the wraps of a time-interval counter.
    steps = steps[(steps == 1) | (np.abs(steps - 1) > 1e-3)]
    return float(np.quantile(steps, 0.75)) if len(steps) else 0.0
