"""Feed-forward from learned ageing and temperature sensitivity."""

from phasehold_fw.core.fixed import clamp
from phasehold_fw.core.history import History
from phasehold_fw.core.regression import SHIFT, fit_history
from phasehold_fw.core.thermometer import Thermometer


class Term:
    """A coefficient, in the regression's units, and the part of it that the evidence supports."""

    def __init__(self, known: int) -> None:
        self._known = known  # From the configuration.
        self.prior = (0, 0)  # Value and variance from before the restart; variance 0 is none.
        self.learn(0, 0)

    def learn(self, value: int, variance: int) -> None:
        known, known_variance = self.prior
        total = variance + known_variance
        if not variance:
            value, variance = self.prior
        elif known_variance and (value - known) ** 2 > 16 * total:
            self.prior = (0, 0)
        elif known_variance:
            value = (value * known_variance + known * variance) // total
            variance = variance * known_variance // total + 1
        self.value: int = value
        self.variance: int = variance
        # Nothing below three sigma, and nearly all from six.
        square = value * value
        doubt = 9 * variance
        self.applied: int = value - value * doubt**2 // square**2 if square > doubt else 0
        # Until then the configured value stands, unless it is three sigma out.
        if not variance or (square < 4 * doubt and (value - self._known) ** 2 < doubt):
            self.applied = self._known

    def error_variance(self, likely_variance: int) -> int:
        """Of the true coefficient about the applied one."""
        if self.applied and self.variance:
            return likely_variance + (self.value - self.applied) ** 2
        return max(0, self.value * self.value - 2 * likely_variance)


class Learner:
    def __init__(self, design: dict) -> None:
        self._unit: int = design["frequency_unit"]
        self._block_length: int = design["block_length"]
        self._expected_scatter: list = design["block_scatter"]
        self._shortest_span: int = design["ageing_span"]
        self._assumed_drift: int = design["assumed_drift"]
        self._thermometer = Thermometer(design)
        self.history = History(design)
        self.ageing = Term(design["known_ageing"])
        self.sensitivity = Term(0)
        terms = (self.ageing, self.sensitivity)
        self._named_terms = tuple(zip(("ageing", "tempco"), terms, design["saved_scales"]))
        self.wander_scale = 256
        self.ready = False
        self._heat = 0
        self._heat_at_update = 0
        self._temperature_at_update = 0
        self._carry = 0
        self._apply(0)

    def saved(self) -> dict:
        """Ageing per day and sensitivity per kelvin, times 1e18, and variances: 0 if unknown."""
        saved = {}
        for name, term, scale in self._named_terms:
            saved[name] = term.value * scale >> 32
            saved[name + "_variance"] = -(-term.variance * scale * scale >> 64)
        return saved

    def restore(self, saved: dict) -> None:
        for name, term, scale in self._named_terms:
            value = (saved.get(name, 0) << 32) // scale
            variance = -((-saved.get(name + "_variance", 0) << 64) // (scale * scale))
            # An oscillator is not quite the same after a power cut.
            term.prior = (value, variance and max(variance, value * value >> 6))
            term.learn(0, 0)
        self._apply(self.ageing.variance)

    def advance(self, temperature_mc: "int | None", coasting: bool) -> int:
        """Pass one interval; return the expected change of the free-running frequency."""
        thermometer = self._thermometer
        if temperature_mc is not None or thermometer.last_mc is not None:
            before = thermometer.change
            self._heat += before
            thermometer.observe(temperature_mc, coasting)
            self._carry += self._slope * (thermometer.change - before)
        self._carry += self._drift
        change = self._carry >> SHIFT + 16
        self._carry -= change << SHIFT + 16
        return change

    def observe(self, now: int, phase: int, locked: bool) -> None:
        """Note a pulse that the estimator used, as open-loop phase."""
        self._heat_at_update = self._heat
        self._temperature_at_update = self._thermometer.change
        if locked and self.history.add(now, self._heat, phase):
            self._refit()

    def variance(self, elapsed: int, forecast: bool) -> int:
        """Phase variance from what is not known of the two terms, so long after the last pulse."""
        if forecast:
            temperatures = self.history.columns[1] or [0]
            exposure = elapsed * (max(temperatures) - min(temperatures)) // 3
        else:
            heat = self._heat - self._heat_at_update - elapsed * self._temperature_at_update
            exposure = 10 * heat >> 16
        travel = 32 * elapsed * elapsed // self._block_length
        unknown = self._ageing_error * travel * travel + self._sensitivity_error * exposure**2
        variance = unknown * self._unit * self._unit >> 2 * SHIFT
        if not self.ageing.variance:
            variance += (self._assumed_drift * elapsed * elapsed >> 1) ** 2
        return variance

    def _refit(self) -> None:
        history = self.history
        fit = fit_history(history.columns, 128 * history.stride)
        if fit is None:
            return
        self.sensitivity.learn(fit.sensitivity, fit.sensitivity_variance)
        self.ready = fit.span >= self._shortest_span and not fit.is_settling()
        likely = self.ageing.prior[1]
        if self.ready:
            self.ageing.learn(fit.ageing, fit.ageing_variance)
            likely = min(fit.likely_ageing_variance(), self.ageing.variance)
        else:
            self.ageing.learn(0, 0)
        self._apply(likely)
        # The configured noise counts as two rows of evidence. A few dozen rows are a rough
        # measure, so it takes a factor of two to narrow the bound.
        expected = self._expected_scatter[len(bin(history.stride)) - 3] << 2 * SHIFT
        rows = len(fit.rows)
        ratio = (256 * rows * fit.scatter // expected + 512) // rows
        self.wander_scale = max(ratio, clamp(2 * ratio, 64, 256))

    def _apply(self, ageing_variance: int) -> None:
        self._drift = (self.ageing.applied * self._unit << 22) // self._block_length
        self._slope = self.sensitivity.applied * self._unit * 10
        self._ageing_error = self.ageing.error_variance(ageing_variance)
        self._sensitivity_error = self.sensitivity.error_variance(self.sensitivity.variance)
