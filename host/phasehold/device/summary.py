"""A sample as people read it."""

from phasehold.device.telemetry import Sample
from phasehold.units import format_duration, format_seconds

_CURES = {
    "oscillator_stopped": "no signal from the oscillator; check its supply and the wire",
    "detector_stuck": "the reading never changes; check that two separate signals reach the inputs",
    "reference_noisy": "the reference is far noisier than reference.noise_s",
    "dac_rail": "the DAC cannot reach the frequency needed; trim the oscillator",
    "efc_sign": "the oscillator moves the wrong way; change the sign of dac.gain",
    "efc_dead": "the oscillator ignores the DAC; check the EFC wire",
    "dac": "the DAC does not answer; check its wiring and address",
    "sensor": "the temperature sensor does not answer; check its wiring",
    "tdc": "the TDC7200 does not answer; check its wiring",
}


def status_line(sample: Sample) -> str:
    parts = [_state(sample), f"phase {_seconds(sample.phase_s)}"]
    parts += [f"bound {_seconds(sample.error_bound_s)}", f"DAC {_dac(sample)}"]
    if sample.satellites is not None:
        parts.append(f"{sample.satellites} satellites")
    return "  ".join(parts)


def status_facts(sample: Sample) -> dict[str, str]:
    facts = {"State": _state(sample)}
    if sample.fault in _CURES:
        facts["Fault"] = _CURES[sample.fault]
    readiness = "ready" if sample.holdover_ready else "not ready"
    if sample.holdover_bound_s is not None:
        readiness += f"; within {_seconds(sample.holdover_bound_s)} after 24 h (95 %)"
    facts |= {
        "Time": "valid" if sample.time_valid else "not valid",
        "Last phase": _seconds(sample.phase_s),
        "Time error": f"{_seconds(sample.time_error_s)} estimated, "
        f"within {_seconds(sample.error_bound_s)} (95 %)",
        "Frequency error": "none" if sample.frequency is None else f"{sample.frequency:.2e}",
        "Holdover": readiness,
        "DAC": _dac(sample),
    }
    if sample.temperature_c is not None:
        facts["Temperature"] = f"{sample.temperature_c:.2f} °C"
    if sample.gnss_errors is not None:
        facts["Receiver"] = _receiver(sample)
        facts["UTC"] = sample.gnss_utc or "not known yet"
    return facts | {
        "Running for": format_duration(sample.uptime_s),
        "Pulses": f"{sample.missed} missed, {sample.rejected} rejected, "
        f"{sample.jumps} jumps followed",
        "Errors": f"{sample.bus_errors} bus, {sample.exceptions} exceptions, "
        f"{sample.dropped} lines dropped",
    }


def _state(sample: Sample) -> str:
    state = sample.state
    if sample.holdover_s:
        state += f" for {format_duration(sample.holdover_s)}"
    return f"{state} ({sample.fault})" if sample.fault else state


def _receiver(sample: Sample) -> str:
    if sample.fix is None:
        return "silent, so its pulses are not used; check the wiring and gnss.baud"
    parts = ["fix" if sample.fix else "no fix"]
    if sample.satellites is not None:
        parts.append(f"{sample.satellites} satellites")
    return ", ".join([*parts, f"{sample.gnss_errors} damaged messages"])


def _seconds(value: float | None) -> str:
    return "none" if value is None else format_seconds(value)


def _dac(sample: Sample) -> str:
    return "none" if sample.dac is None else f"{sample.dac:.10g}"
