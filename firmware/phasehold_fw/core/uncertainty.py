"""How wrong the estimate may be."""

from phasehold_fw.core.estimator import Estimator
from phasehold_fw.core.fixed import isqrt


class Uncertainty:
    """Variance of the predicted phase, t intervals after an update.

    In steady state it is c0 + c1·t + g(t)·t², from the host's full noise model, flicker included.
    g is tabled at powers of four. Two measurements, each in 256ths, correct a model that is wrong:
    `wander`, of the oscillator over hours, and the misfit of the loop's own residuals.
    """

    def __init__(self, design: dict, estimator: Estimator) -> None:
        self._estimator = estimator
        self._shift: int = design["gain_shift"]
        self._unit: int = design["measurement_variance"]
        self._constant: int = design["holdover_constant"]
        self._linear: int = design["holdover_linear"]
        self._table: list = design["holdover_quadratic"]
        self._bias_variance: int = design["bias_variance"]
        self._misfit = 256
        self._variance = self._sigma = 1
        self.wander = 256

    def observe(self, bias: int) -> None:
        """Note the mean residual, about once in its own averaging time."""
        self._misfit += (bias * bias << 8) // self._bias_variance - self._misfit >> 5

    def reference_blame(self) -> int:
        """In 256ths, the share of the misfit that the oscillator's wander cannot explain."""
        return max(0, 256 - 384 * max(self.wander, 256) // max(self._misfit, 1))

    def settled_variance(self, elapsed: int) -> int:
        if not elapsed:
            return self._constant
        table = self._table
        index, start = 0, 1
        while 4 * start <= elapsed and index + 2 < len(table):
            index += 1
            start *= 4
        quadratic = table[index]
        quadratic += (table[index + 1] - quadratic) * (elapsed - start) // (3 * start)
        return self._constant + (elapsed * (self._linear + elapsed * quadratic) * self.wander >> 8)

    def variance(self, elapsed: int) -> int:
        variance = self.settled_variance(elapsed)
        actual, steady = self._estimator.covariance, self._estimator.steady
        # Under one and a half, the misfit may be chance.
        if self._misfit > 384:
            inherited = self._constant * _propagate(steady, elapsed) // steady[0]
            variance = max(variance, inherited * (self._misfit - 128) >> 8)
        if actual is not steady:
            excess = _propagate(actual, elapsed) - _propagate(steady, elapsed)
            variance += max(0, excess) * self._unit >> self._shift
        return variance

    def bound(self, offset: int, variance: int) -> int:
        """The 95 % bound on a normal error with a known mean, to 2 %: 1.96σ, or mean + 1.645σ."""
        if variance != self._variance:
            self._variance, self._sigma = variance, isqrt(variance, self._sigma)
        return max(self._sigma * 2007 >> 10, offset + (self._sigma * 1684 >> 10))


def _propagate(covariance: tuple, elapsed: int) -> int:
    return covariance[0] + elapsed * (2 * covariance[1] + elapsed * covariance[2])
