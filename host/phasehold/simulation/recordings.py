"""Recorded clocks, on the loop's grid."""

from pathlib import Path

import numpy as np

from phasehold.arrays import Floats
from phasehold.errors import InputError
from phasehold.records.reader import read_record


def recorded_phase(path: Path, interval_s: float, allow_gaps: bool) -> tuple[Floats, str]:
    """Phase at each of the loop's intervals, and a sentence on how the file was read."""
    try:
        record = read_record(path, default_tau0_s=interval_s)
    except InputError as error:
        if " --" not in str(error):
            raise
        raise InputError(
            f"{error}. That option belongs to `phasehold export`, whose output needs none"
        ) from error
    ratio = interval_s / record.tau0_s
    if abs(ratio - round(ratio)) > 1e-3 * ratio:
        raise InputError(
            f"{path}: has a reading every {record.tau0_s:g} s, but reference.interval_s is "
            f"{interval_s:g} s; make that a whole multiple"
        )
    phase_s = record.phase_s[:: round(ratio)]
    gaps = np.flatnonzero(np.isnan(phase_s))
    if len(gaps) and not allow_gaps:
        raise InputError(
            f"{path}: has a gap {gaps[0] * interval_s:g} s in, and an oscillator cannot be "
            "steered through one; cut the file to an unbroken stretch"
        )
    return phase_s, f"{path.name}: {record.description}"
