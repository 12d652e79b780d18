"""UTC, counted from the oscillator's pulses and checked against the receiver.

A time is (day, second): days since 1970, and seconds since midnight, which reach 86400 in a leap
second.
"""

_DAY_S = 86400
_ROLLOVER_DAYS = 1024 * 7
_LABELS_TO_BELIEVE = 3


def day_number(year: int, month: int, day: int) -> int:
    """Right from March 1900 to February 2100, like `civil`. Both start the year in March."""
    year, month = divmod(12 * year + month - 3, 12)
    return year * 1461 // 4 + (153 * month + 2) // 5 + day - 719484


def label(year: int, month: int, day: int, hour: int, minute: int, second: int) -> tuple:
    fields = (year, month, day, hour, minute, second)
    time = (day_number(year, month, day), 3600 * hour + 60 * minute + second)
    if not (1980 <= year < 2100 and 0 <= time[1] <= _DAY_S and civil(time) == fields):
        raise ValueError
    return time


def civil(time: tuple) -> tuple:
    """Year, month, day, hour, minute, second."""
    year, quarters = divmod(4 * (time[0] + 719483) + 3, 1461)
    month, fifths = divmod(5 * (quarters // 4) + 2, 153)
    year, month = divmod(12 * year + month + 2, 12)
    minutes = min(time[1] // 60, 1439)
    return year, month + 1, fifths // 5 + 1, minutes // 60, minutes % 60, time[1] - 60 * minutes


class TimeOfDay:
    def __init__(self, earliest_year: int) -> None:
        self._earliest_day = day_number(earliest_year, 1, 1)
        self.time: "tuple | None" = None  # Of the last pulse.
        self.leap = 0  # Seconds to be added at the end of `leap_day`.
        self.leap_day = 0
        self._rival: "tuple | None" = None
        self._votes = 0

    def trusted(self) -> bool:
        """One stray label is forgiven. Two that agree with each other cast doubt on the count."""
        return self.time is not None and self._votes < 2

    def after(self, time: tuple) -> tuple:
        day, second = time
        length = _DAY_S + self.leap * (day == self.leap_day)
        return (day, second + 1) if second + 1 < length else (day + 1, 0)

    def announce_leap(self, change: int, seconds: int) -> None:
        if self.time and seconds > 60:  # So near the event, keep what was announced.
            self.leap = change if -1 <= change <= 1 else 0
            self.leap_day = self.time[0] + (self.time[1] + seconds - _DAY_S // 2) // _DAY_S

    def pulse(self, heard: "tuple | None") -> None:
        """Count a pulse. `heard` is what the receiver called the one before."""
        if heard:
            day, second = heard
            while day < self._earliest_day:  # The receiver's week number has rolled over.
                day += _ROLLOVER_DAYS
            heard = (day, second)
            self._votes = self._votes + 1 if heard == self._rival else 1
            self._rival = heard
            # NMEA gives no warning of a leap second, so 23:59:60 is believed at once.
            leaping = second == _DAY_S and self.time == (day + 1, 0)
            if heard == self.time or leaping or self._votes >= _LABELS_TO_BELIEVE:
                self.time, self._rival, self._votes = heard, None, 0
        self.time = self.time and self.after(self.time)
        self._rival = self._rival and self.after(self._rival)
