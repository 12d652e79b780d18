"""How wrong the estimate may be."""

from phasehold_fw.core.estimator import Estimator
from phasehold_fw.core.fixed import isqrt


class Uncertainty:
    """Variance of the predicted phase, t intervals after an update.

    In steady state it is c0 + c1·t + g(t)·t², from the host's full noise model, flicker included.
    g is tabled at powers of four. `scale`, in 256ths, corrects the growth by the wander that was seen.
    Whatever the estimator's covariance exceeds its steady state by is added.
    """

    def __init__(self, design: dict, estimator: Estimator) -> None:
        self._estimator = estimator
        self._shift: int = design["gain_shift"]
        self._unit: int = design["measurement_variance"]
        self._constant: int = design["holdover_constant"]
        self._linear: int = design["holdover_linear"]
        self._table: list = design["holdover_quadratic"]
        self._sigma = 1
        self.scale = 256

    def settled_variance(self, elapsed: int) -> int:
        table = self._table
        quadratic = table[0]
        if elapsed > 1:
            index, start = 0, 1
            while 4 * start <= elapsed and index + 2 < len(table):
                index += 1
                start *= 4
            quadratic = table[index]
            quadratic += (table[index + 1] - quadratic) * (elapsed - start) // (3 * start)
        return self._constant + (elapsed * (self._linear + elapsed * quadratic) * self.scale >> 8)

    def variance(self, elapsed: int) -> int:
        variance = self.settled_variance(elapsed)
        actual, steady = self._estimator.covariance, self._estimator.steady
        if actual is not steady:
            excess = 2 * (actual[1] - steady[1]) + elapsed * (actual[2] - steady[2])
            excess = actual[0] - steady[0] + elapsed * excess
            variance += max(0, excess) * self._unit >> self._shift
        return variance

    def bound(self, offset: int, variance: int) -> int:
        """The 95 % bound on a normal error with a known mean, to 2 %: 1.96σ, or mean + 1.645σ."""
        sigma = self._sigma = isqrt(variance, self._sigma)
        return max(sigma * 2007 >> 10, abs(offset) + (sigma * 1684 >> 10))
