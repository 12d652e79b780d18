import struct
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, Literal

from phasehold.config.section import Section, setting
from phasehold_fw.gnss.messages import ubx_checksum

if TYPE_CHECKING:
    from phasehold.config.schema import Config

_CFG_MSG, _CFG_TMODE2, _CFG_VALSET = 0x01, 0x3D, 0x8A
# Class and ID for generations 6 to 8, and the UART1 key for later ones.
_TIM_TP = (0x0D, 0x01, 0x2091017E)
_NAV_TIMEUTC = (0x01, 0x21, 0x2091005C)
_NAV_TIMELS = (0x01, 0x26, 0x20910061)
_TIM_SVIN = (0x0D, 0x04, 0x20910098)


class Gnss(Section):
    """The receiver's serial link. Without it, every pulse is taken at face value."""

    baud: int = setting(
        0, "baud", "The receiver's rate, often 9600 or 38400; 0 for a bare pulse.", ge=0, le=921600
    )
    ubx: bool = setting(True, "", "Ask a u-blox receiver for sawtooth and leap second messages.")
    qerr_sign: Literal[-1, 0, 1] = setting(
        1, "", "1 adds the receiver's qErr to the phase, -1 subtracts it, 0 ignores it."
    )
    fix_timeout_s: float = setting(
        2.5, "s", "Pulses are used for this long after a report of a valid fix.", ge=1, le=60
    )
    survey_s: int = setting(
        0, "s", "Least length of a u-blox timing receiver's survey-in; 0 for none.", ge=0, le=604800
    )
    survey_accuracy_m: float = setting(
        2.0, "m", "The survey goes on until the position is this good.", ge=0.01, le=100
    )
    earliest_year: int = setting(
        2025, "", "An earlier date is a week rollover: 1024 weeks are added.", ge=1980, le=2079
    )

    def check(self, config: "Config") -> None:
        if 0 < self.baud < 4800:
            raise ValueError(f"gnss.baud = {self.baud} is too slow; use the receiver's rate, or 0")
        reference = config.reference
        if self.baud and (reference.interval_s != 1 or reference.kind != "edges"):
            raise ValueError(
                'gnss.baud needs a pulse per second: reference.kind = "edges" and '
                "reference.interval_s = 1. Otherwise set gnss.baud = 0"
            )
        if self.survey_s and not (self.baud and self.ubx):
            raise ValueError("gnss.survey_s needs a u-blox receiver; set gnss.baud and gnss.ubx")

    def for_firmware(self, config: "Config") -> dict[str, Any]:
        if not self.baud:
            return {}
        return {
            "baud": self.baud,
            "qerr_sign": self.qerr_sign,
            "fix_timeout_ms": round(1000 * self.fix_timeout_s),
            "earliest_year": self.earliest_year,
            "setup": [frame.hex() for frame in self._setup()] if self.ubx else [],
        }

    def _setup(self) -> list[bytes]:
        """Each request in both generations' forms. A receiver refuses the form it does not know."""
        wanted = [_TIM_TP, _NAV_TIMEUTC, _NAV_TIMELS]
        frames = [_set_in_ram(b"".join(struct.pack("<IB", key, 1) for _, _, key in wanted))]
        if self.survey_s:
            wanted.append(_TIM_SVIN)
            accuracy_mm = round(1000 * self.survey_accuracy_m)
            # Apart from the rest, because one unknown key makes a receiver refuse a whole frame.
            keys = (0x40030010, self.survey_s, 0x40030011, 10 * accuracy_mm, 0x20030001, 1)
            frames.append(_set_in_ram(struct.pack("<IIIIIBIB", *keys, _TIM_SVIN[2], 1)))
            frames.append(
                _frame(_CFG_TMODE2, struct.pack("<B19xII", 1, self.survey_s, accuracy_mm))
            )
        return frames + [_frame(_CFG_MSG, bytes((group, kind, 1))) for group, kind, _ in wanted]


def _set_in_ram(pairs: bytes) -> bytes:
    return _frame(_CFG_VALSET, bytes((0, 1, 0, 0)) + pairs)


def _frame(kind: int, payload: bytes) -> bytes:
    body = struct.pack("<BBH", 0x06, kind, len(payload)) + payload
    return b"\xb5\x62" + body + ubx_checksum(body)


class Telemetry(Section):
    """What the board reports."""

    period_s: float = setting(
        1.0, "s", "Time between lines; faster measurements are summarised.", ge=0.1, le=86400
    )
    stream: bool = setting(
        True, "", "Send lines unasked. With false, the port is silent until a host speaks."
    )
    nmea: bool = setting(True, "", "Send RMC and GGA after each pulse, if gnss.baud is set.")

    def for_firmware(self, config: "Config") -> dict[str, Any]:
        model = config.board.model or "virtual"
        return {
            "period": max(1, round(self.period_s / config.reference.interval_s)),
            "stream": self.stream,
            "nmea": self.nmea,
            "dither_bits": config.dac.dither_bits,
            "offsets": config.reference.kind == "offsets",
            "identity": f"{model},{version('phasehold')}",
        }
