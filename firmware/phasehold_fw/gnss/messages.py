"""Finds the NMEA and UBX messages that matter for timing in a byte stream.

Everything else is scanned past, never skipped by its stated length, so a damaged length field
cannot blind the parser.
"""

from struct import unpack_from

from phasehold_fw.gnss.time_of_day import label

FIX = 0  # bool
TIME = 1  # (day, second) of the last pulse, or None if the receiver does not know UTC yet
QERR = 2  # Picoseconds, for the next pulse; None if the receiver does not know
UNLOCKED = 3  # The next pulse comes from the receiver's own oscillator.
LEAP = 4  # (change, seconds until then)
SATELLITES = 5
POSITION = 6  # The four NMEA fields
HEIGHT = 7  # Metres above sea level, as text
SURVEY = 8  # (seconds so far, finished, running)

_SENTENCE_BYTES = 120
_NAV_STATUS = 0x0301
_NAV_PVT = 0x0701
_NAV_TIMEUTC = 0x2101
_NAV_TIMELS = 0x2601
_TIM_TP = 0x010D
_TIM_SVIN = 0x040D
# By class and ID, as they lie in the frame. NAV-PVT was shorter in generation 7.
_LENGTHS = {
    _NAV_STATUS: (16,),
    _NAV_PVT: (84, 92),
    _NAV_TIMEUTC: (20,),
    _NAV_TIMELS: (24,),
    _TIM_TP: (16,),
    _TIM_SVIN: (28,),
}


def nmea_checksum(body: bytes) -> int:
    checksum = 0
    for byte in body:
        checksum ^= byte
    return checksum


def ubx_checksum(body: bytes) -> bytes:
    first = second = 0
    for byte in body:
        first += byte
        second += first
    return bytes((first & 255, second & 255))


class Parser:
    def __init__(self) -> None:
        self._rest = b""
        self.errors = 0

    def feed(self, data: bytes) -> list:
        """The (kind, value) facts in the messages that these bytes complete."""
        data = self._rest + data
        facts: list = []
        at = 0
        while True:
            text, binary = data.find(b"$", at), data.find(b"\xb5", at)
            at = text if binary < 0 or 0 <= text < binary else binary
            if at < 0 or len(data) - at < 7:
                break
            try:
                size = (_sentence if at == text else _frame)(data, at, facts)
            except (ValueError, IndexError):
                self.errors += 1
                size = 1
            if not size:
                break
            at += size
        self._rest = b"" if at < 0 else data[at:]
        return facts


def _sentence(data: bytes, at: int, facts: list) -> int:
    """Returns how many bytes were used, or 0 if more are needed. So does `_frame`."""
    kind = data[at + 3 : at + 7]
    if kind not in (b"RMC,", b"GGA,", b"ZDA,") or data[at + 1] == 80:  # $P is proprietary.
        return 1
    end = data.find(b"*", at, at + _SENTENCE_BYTES)
    if end + 3 > len(data) or (end < 0 and len(data) - at < _SENTENCE_BYTES):
        return 0
    body = data[at + 1 : end]
    if end < 0 or int(data[end + 1 : end + 3].decode(), 16) != nmea_checksum(body):
        raise ValueError
    if min(body) < 32 or max(body) > 126 or b"$" in body:
        raise ValueError
    field = body.decode().split(",")
    clock, date = field[1], None
    if kind == b"GGA,":
        valid = field[6] in ("1", "2", "3", "4", "5", "7")
        found: list = [(FIX, valid), (SATELLITES, int(field[7] or "0") & 255)]
        if valid:
            found += [(POSITION, ",".join(field[2:6])), (HEIGHT, field[9])]
    elif kind == b"RMC,":
        # Modes E, N and S are dead reckoning, no fix and a simulator.
        valid = field[2] == "A" and (field + [""] * 12)[12] not in ("E", "N", "S")
        found = [(FIX, valid)]
        if valid:
            found.append((POSITION, ",".join(field[3:7])))
            if field[9]:
                year = 1980 + (int(field[9][4:]) + 20) % 100
                date = (year, int(field[9][2:4]), int(field[9][:2]))
    else:
        found = []
        if field[4]:
            date = (int(field[4]), int(field[3]), int(field[2]))
    # A solution from late in the second may arrive after the next pulse.
    if date and clock and clock[7:8] < "5":
        found.append((TIME, label(*date + (int(clock[:2]), int(clock[2:4]), int(clock[4:6])))))
    facts += found
    return end + 3 - at


def _frame(data: bytes, at: int, facts: list) -> int:
    sync, kind, length = unpack_from("<BHH", data, at + 1)
    if sync != 0x62 or length not in _LENGTHS.get(kind, ()):
        return 1
    end: int = at + 6 + length
    if end + 2 > len(data):
        return 0
    if ubx_checksum(data[at + 2 : end]) != data[end : end + 2]:
        raise ValueError
    payload = data[at + 6 : end]
    if kind == _TIM_TP:
        facts.append((QERR, None if payload[14] & 0x10 else unpack_from("<i", payload, 8)[0]))
        if payload[14] & 0x20:
            facts.append((UNLOCKED, True))
    elif kind == _NAV_STATUS:
        facts.append((FIX, _has_fix(payload, 4)))
    elif kind == _NAV_TIMEUTC:
        _add_time(facts, payload, 12, 8)
    elif kind == _NAV_TIMELS:
        if payload[23] & 2:
            facts.append((LEAP, unpack_from("<bi", payload, 11)))
    elif kind == _TIM_SVIN:
        facts.append((SURVEY, unpack_from("<I", payload) + (payload[24], payload[25])))
    else:
        facts += [(FIX, _has_fix(payload, 20)), (SATELLITES, payload[23])]
        if _has_fix(payload, 20):
            east, north, _, height_mm = unpack_from("<iiii", payload, 24)
            position = _angle(north, "%02d", "NS") + "," + _angle(east, "%03d", "EW")
            facts += [(POSITION, position), (HEIGHT, str((height_mm + 500) // 1000))]
        _add_time(facts, payload, 4, 16)
    return end + 2 - at


def _has_fix(payload: bytes, at: int) -> bool:
    return 2 <= payload[at] <= 5 and payload[at + 1] & 1 == 1


def _add_time(facts: list, payload: bytes, date_at: int, nano_at: int) -> None:
    if payload[date_at + 7] & 7 != 7:
        facts.append((TIME, None))
    elif unpack_from("<i", payload, nano_at)[0] < 490_000_000:
        facts.append((TIME, label(*unpack_from("<HBBBBB", payload, date_at))))


def _angle(degrees_e7: int, degrees_format: str, sides: str) -> str:
    degrees, rest = divmod(abs(degrees_e7), 10**7)
    minutes = "%02d.%05d," % divmod(rest * 6 // 10, 10**5)
    return degrees_format % degrees + minutes + sides[degrees_e7 < 0]
