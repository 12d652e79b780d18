"""A simulated u-blox timing receiver, seen from its UART."""

from struct import pack

from phasehold_fw.gnss.messages import ubx_checksum
from phasehold_fw.gnss.service import sentence
from phasehold_fw.gnss.time_of_day import civil

_PLACE = "5128.6740,N,00000.0900,W"  # The Royal Observatory, Greenwich.
_ENABLE = b"\xb5\x62\x06\x01\x03\x00"
_TIM_TP = b"\x0d\x01"
_NAV_TIMEUTC = b"\x01\x21"


def _frame(kind: bytes, payload: bytes) -> bytes:
    body = kind + pack("<H", len(payload)) + payload
    return b"\xb5\x62" + body + ubx_checksum(body)


class VirtualReceiver:
    """It speaks NMEA from the start, and each UBX message once it has been asked to."""

    def __init__(self) -> None:
        self._output = b""
        self._enabled: set = set()

    def any(self) -> int:
        return len(self._output)

    def readinto(self, buffer: bytearray, count: int) -> int:
        buffer[:count], self._output = self._output[:count], self._output[count:]
        return count

    def write(self, frame: bytes) -> None:
        if frame.startswith(_ENABLE):
            self._enabled.add(frame[6:8])

    def speak(self, unix_s: int, fix: bool, next_qerr_ps: int) -> None:
        """Name the last pulse, and give the sawtooth error of the next."""
        fields = civil(divmod(unix_s, 86400))
        clock = "%02d%02d%02d.00" % fields[3:]
        date = "%02d%02d%02d" % (fields[2], fields[1], fields[0] % 100)
        used = 9 + unix_s // 700 % 4 if fix else 0
        output = sentence(
            "GNRMC,%s,%s,%s,0.0,,%s,,,%s" % (clock, "VA"[fix], _PLACE, date, "NA"[fix])
        )
        output += sentence("GNGGA,%s,%s,%d,%02d,0.9,47.0,M,45.4,M,," % (clock, _PLACE, fix, used))
        if _NAV_TIMEUTC in self._enabled:
            output += _frame(_NAV_TIMEUTC, pack("<IIiHBBBBBB", 0, 20, 0, *fields + (7,)))
        if fix and _TIM_TP in self._enabled:
            output += _frame(_TIM_TP, pack("<IIiHBB", 0, 0, next_qerr_ps, 0, 3, 0))
        self._output = output
