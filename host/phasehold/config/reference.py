from typing import Literal

from phasehold.config.section import Section, setting


class Reference(Section):
    """What the oscillator is compared with."""

    kind: Literal["edges", "sine", "offsets"] = setting(
        "edges", "", "Timestamped pulses, a sampled carrier, or offsets measured elsewhere."
    )
    interval_s: float = setting(..., "s", "Time between measurements.", ge=1e-5, le=1e6)
    noise_s: float = setting(
        ..., "s", "Rms white noise of one measurement, detector included.", ge=1e-14, le=10
    )
    resolution_s: float = setting(
        0.0, "s", "Step of the timestamps; 0 if it is negligible.", ge=0, le=1
    )
    delay_s: float = setting(
        0.0, "s", "How late the reference arrives: about 5 ns per metre of cable.", ge=-1, le=1
    )
