"""A short record of the free-running frequency, at ever coarser steps."""

_CAPACITY = 40
_LONGEST_STRIDE = 32


class History:
    """Means of time, temperature and frequency, in three lists of equal length.

    Pulses are averaged in blocks, and `stride` blocks make a point. When the lists are full,
    neighbours merge and the stride doubles, so a few dozen points span hours and then days.
    Time is in 64ths of a block, temperature in tenths of a millikelvin and frequency in units of
    `frequency_unit` from the first point, which keeps the entries small integers.
    """

    def __init__(self, design: dict) -> None:
        self._block_length: int = design["block_length"]
        self._frequency_unit: int = design["frequency_unit"]
        self.columns: list = [[], [], []]
        self.stride = 1
        self._origin: "int | None" = None
        self._point = [0, 0, 0]
        self._blocks = 0
        self.interrupt()

    def interrupt(self) -> None:
        """The phase has a new origin: compare nothing across this moment."""
        self._previous: "list | None" = None
        self._count = self._times = self._heats = self._phases = 0

    def add(self, now: int, heat: int, phase: int) -> bool:
        """`heat` is the running sum of temperature. True when a point was completed."""
        self._count += 1
        self._times += now
        self._heats += heat
        self._phases += phase
        if self._count < self._block_length:
            return False
        previous, block = self._previous, [self._times, self._heats, self._phases]
        self.interrupt()
        self._previous = block
        if previous is None:
            return False
        span = block[0] - previous[0]
        frequency = (block[2] - previous[2]) // (span * self._frequency_unit)
        if self._origin is None:
            self._origin = frequency
        self._point[0] += 32 * (block[0] + previous[0]) // self._block_length**2
        self._point[1] += 10 * (block[1] - previous[1]) // span >> 16
        self._point[2] += frequency - self._origin
        self._blocks += 1
        if self._blocks < self.stride:
            return False
        self._append()
        return True

    def _append(self) -> None:
        for column, total in zip(self.columns, self._point):
            column.append(total // self._blocks)
        self._point = [0, 0, 0]
        self._blocks = 0
        if len(self.columns[0]) < _CAPACITY:
            return
        if self.stride < _LONGEST_STRIDE:
            self.stride *= 2
            pairs = range(0, _CAPACITY, 2)
            self.columns = [[c[i] + c[i + 1] >> 1 for i in pairs] for c in self.columns]
        else:
            self.columns = [column[1:] for column in self.columns]
