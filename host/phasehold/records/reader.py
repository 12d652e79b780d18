"""Reading a clock record."""

from pathlib import Path

import numpy as np

from phasehold.errors import InputError
from phasehold.records.record import LIMIT_BYTES, Record
from phasehold.records.text import read_text


def read_record(
    path: Path | str,
    kind: str | None = None,
    tau0_s: float | None = None,
    default_kind: str | None = None,
    default_tau0_s: float | None = None,
) -> Record:
    """Read one column of phase in seconds, or of frequency, fractional or in Hz."""
    path = Path(path)
    try:
        values = np.loadtxt(read_text(path, LIMIT_BYTES).splitlines(), ndmin=1)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    if values.ndim != 1 or len(values) < 3:
        raise InputError(f"{path}: expected one column of three or more readings")
    tau0_s = tau0_s or default_tau0_s or 1.0
    in_hertz = np.median(values) > 1000
    kind = kind or ("frequency" if in_hertz else default_kind or "phase")
    points = len(values)
    if kind == "frequency":
        if in_hertz:
            nominal_hz = float(f"{np.median(values):.5g}")
            values = (values - nominal_hz) / nominal_hz
        values = np.concatenate(([0.0], np.cumsum(values) * tau0_s))
    description = f"{points:,} {kind} readings, one every {tau0_s:g} s."
    return Record(path.name, values, tau0_s, points, kind, description)
