"""A temperature that is safe to steer by."""

_POWER_ON_READING_MC = 85_000  # A DS18B20 that has lost power reports this.
_LARGEST_STEP_MC = 2_000
_PATIENCE = 16


class Thermometer:
    """`change` is the smoothed sum of the believable changes, in 2**-16 thousandths of a kelvin.

    A reading that jumps is ignored. If the new level lasts it becomes the base for later changes,
    so no failure of the sensor moves the DAC.
    """

    def __init__(self, design: dict) -> None:
        self._smoothing: int = design["temperature_smoothing"]
        self._blind_limit: int = design["block_length"]
        self.last_mc: "int | None" = None
        self._blind = 0
        self._doubts = 0
        self._total = 0
        self.change = 0

    def observe(self, reading_mc: "int | None", coasting: bool) -> None:
        self._blind += 1
        if (
            reading_mc is not None
            and reading_mc != _POWER_ON_READING_MC
            and -55_000 <= reading_mc <= 150_000
        ):
            step = 0 if self.last_mc is None else reading_mc - self.last_mc
            jumped = abs(step) > _LARGEST_STEP_MC
            self._doubts += jumped
            if not jumped or self._doubts > _PATIENCE:
                # Unless it is coasting, the loop has already followed what the sensor missed.
                if not jumped and (coasting or self._blind <= self._blind_limit):
                    self._total += step << 16
                self.last_mc = reading_mc
                self._blind = self._doubts = 0
        self.change += (self._total - self.change) // self._smoothing
