"""What a reader returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasehold.arrays import Flags, Floats

KINDS = ("phase", "frequency", "timestamp")
LIMIT_BYTES = 4 << 30
LIMIT_POINTS = 32_000_000


@dataclass(frozen=True)
class Record:
    """Phase in seconds, one point every `tau0_s`, NaN in gaps."""

    name: str
    phase_s: Floats
    tau0_s: float
    points: int  # Readings in use. N frequency readings give N + 1 phase points.
    kind: str
    description: str
    start_unix_s: float | None = None
    # Intervals with no frequency reading, over which the phase is an estimate.
    bridged: Flags | None = None
    # Other columns of phasehold's own logs, on the same grid.
    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    # The phase was read by the loop that steers it.
    in_loop: bool = False

    @property
    def time_s(self) -> Floats:
        return np.arange(len(self.phase_s), dtype=float) * self.tau0_s

    @property
    def frequency(self) -> Floats:
        """Fractional frequency over each interval, NaN in gaps."""
        frequency = np.diff(self.phase_s) / self.tau0_s
        if self.bridged is not None:
            frequency[self.bridged] = np.nan
        return frequency
