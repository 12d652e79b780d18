"""The two-state Kalman filter."""


class Estimator:
    """Phase and frequency of the oscillator as it would run with no steering.

    The caller takes the correction that was really applied out of each measurement, so saturation
    cannot wind the filter up. The state belongs to the last update, at `time`; holdover is the
    straight line from there.

    The covariance (p11, p12, p22) is in units of the measurement variance over 2**gain_shift, which
    makes its first two entries the gains K1 and K2·Δ. The start-up schedule, and the gains after an
    outage, are its way back to the host's steady state. Products round to nearest.
    """

    def __init__(self, design: dict) -> None:
        self._shift: int = design["gain_shift"]
        self._half = 1 << self._shift - 1
        self._white: int = design["white_fm"]
        self._walk: int = design["random_walk_fm"]
        self._wide: int = design["wide_open"]
        self.steady = tuple(design["steady"])
        self.covariance = self.steady
        self.phase = 0
        self.frequency = 0
        self.time = 0
        self._mean: "int | None" = None

    def predict(self, now: int) -> int:
        return self.phase + (now - self.time) * self.frequency

    def restart(self, now: int, measured: int) -> None:
        """Forget everything: the next gains are those of a growing least-squares line."""
        self.phase = measured
        self.time = now
        self._mean = None
        self.covariance = (2 * self._half, 0, self._wide)

    def rephase(self, now: int, measured: int) -> None:
        """Take the phase afresh and keep the frequency."""
        p22 = self.covariance[2] + self._walk * (now - self.time)
        self.restart(now, measured)
        self.covariance = (2 * self._half, 0, p22)

    def fade(self, haste: int) -> None:
        """Grow the covariance by so many 16ths of K1, but by an eighth at most."""
        rate = min(self._half >> 2, self.covariance[0] * haste >> 4)
        self.covariance = tuple(each + (each * rate >> self._shift) for each in self.covariance)

    def average(self) -> None:
        """Call at every 16th update, to keep the frequency's mean over 8/K1 of them."""
        mean, gain = self._mean, self.covariance[0]
        if mean is None or self.covariance[2] > 4 * self.steady[2]:
            mean = self.frequency
        mean += (self.frequency - mean) * gain >> self._shift - 1
        self._mean = None if gain >> self._shift - 5 else mean  # Too coarse for a fast loop.

    def lean_on_average(self, weight: int) -> None:
        """Move the frequency towards that mean, by so many 256ths."""
        if self._mean is not None:
            self.frequency += (self._mean - self.frequency) * weight >> 8

    def update(self, now: int, innovation: int) -> None:
        elapsed = now - self.time
        if elapsed != 1 or self.covariance is not self.steady:
            self._update_covariance(elapsed)
        shift, half = self._shift, self._half
        self.phase += elapsed * self.frequency + (self.covariance[0] * innovation + half >> shift)
        self.frequency += self.covariance[1] * innovation + half >> shift
        self.time = now

    def _update_covariance(self, elapsed: int) -> None:
        p11, p12, p22 = self.covariance
        walk = self._walk * elapsed
        p11 += elapsed * (2 * p12 + self._white + elapsed * (p22 + walk // 3))
        p12 += elapsed * (p22 + (walk >> 1))
        total = p11 + 2 * self._half
        p22 += walk - p12 * p12 // total
        p11 = (p11 << self._shift) // total
        steady = self.steady
        if abs(p11 - steady[0]) <= steady[0] >> 20 and abs(p22 - steady[2]) <= steady[2] >> 20:
            self.covariance = steady
        else:
            self.covariance = (p11, (p12 << self._shift) // total, p22)
