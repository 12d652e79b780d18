"""The newest row as Prometheus metrics."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from phasehold.monitor.history import Status
from phasehold.report.figures import STATE_COLOURS

_GAUGES = {
    "phase_s": ("phase_seconds", "Measured phase, local clock minus reference."),
    "time_error_s": ("time_error_seconds", "Estimated time error of the output."),
    "frequency": ("frequency_ratio", "Estimated fractional frequency error."),
    "dac": ("dac_code", "Code applied to the DAC."),
    "temperature_c": ("temperature_celsius", "Temperature at the sensor."),
    "error_bound_s": ("error_bound_seconds", "95 % bound on the present time error."),
    "holdover_s": ("holdover_seconds", "Time spent in the present holdover."),
    "holdover_bound_s": ("holdover_bound_seconds", "Predicted bound after 24 h of holdover."),
    "holdover_ready": ("holdover_ready", "1 once enough is learned for holdover."),
    "time_valid": ("time_valid", "1 while the output's time can be trusted."),
    "satellites": ("satellites", "Satellites in use."),
    "uptime_s": ("uptime_seconds", "Time since the board started."),
    "delay_s": ("delay_seconds", "Round trip to the NTP server."),
}
_COUNTERS = {
    "missed": "Reference pulses that did not come.",
    "rejected": "Measurements that the gate refused.",
    "jumps": "Jumps of the reference.",
    "bus_errors": "Failed transfers to the DAC, sensor or TDC.",
    "exceptions": "Exceptions that the firmware caught.",
    "dropped": "Telemetry lines that the host did not read in time.",
    "gnss_errors": "Damaged messages from the GNSS receiver.",
}


class _Row(Collector):
    def __init__(self, status: Status) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status
        yield GaugeMetricFamily("phasehold_up", "1 while rows keep arriving.", int(status.live))
        yield CounterMetricFamily("phasehold_rows", "Rows that the monitor has read.", status.rows)
        if status.age_s is not None:
            yield GaugeMetricFamily("phasehold_age_seconds", "Age of the newest row.", status.age_s)
        if state := status.latest.get("state"):
            states = GaugeMetricFamily(
                "phasehold_state", "1 for the present state.", labels=["state"]
            )
            for name in dict.fromkeys([*STATE_COLOURS, state]):
                states.add_metric([name], name == state)
            yield states
        if cause := status.latest.get("fault"):
            fault = GaugeMetricFamily(
                "phasehold_fault", "Present during a fault.", labels=["cause"]
            )
            fault.add_metric([cause], 1)
            yield fault
        for column, (name, meaning) in _GAUGES.items():
            if (value := status.number(column)) is not None:
                yield GaugeMetricFamily(f"phasehold_{name}", meaning, value)
        for column, meaning in _COUNTERS.items():
            if (value := status.number(column)) is not None:
                yield CounterMetricFamily(f"phasehold_{column}", meaning, value)


def exposition(status: Status) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Row(status))
    return generate_latest(registry)
