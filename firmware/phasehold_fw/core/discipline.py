"""The whole loop: one call per interval."""

from phasehold_fw.core.control import Control
from phasehold_fw.core.estimator import Estimator
from phasehold_fw.core.faults import DetectorCheck, EfcCheck
from phasehold_fw.core.fixed import divide_rounded
from phasehold_fw.core.gate import Gate
from phasehold_fw.core.learner import Learner
from phasehold_fw.core.supervisor import (
    COAST,
    REPHASE,
    RESTART,
    REWIND,
    SETTLING_PULSES,
    Supervisor,
)
from phasehold_fw.core.uncertainty import Uncertainty

PHASE_LIMIT_FS = 1 << 72  # 55 days. A larger reading counts as no pulse.
UNKNOWN_ERROR_FS = 10**15  # The bound while nothing is known of the time.


class Discipline:
    """After `step`, write `code` to the DAC and add `phase_step_fs` to the local clock.

    `saved` is an earlier `saved_state()`. `code` is where the DAC stands now, if that is known.
    """

    def __init__(
        self, design: dict, saved: "dict | None" = None, code: "int | None" = None
    ) -> None:
        self._design = design
        self._shift: int = design["phase_shift"]
        self._delay: int = design["delay"]
        self._slew_limit: int = design["slew_limit"]
        # A DAC that kept its code kept its power, and so did the oven.
        self._warmup: int = 0 if saved and code is not None else design["warmup"]
        self.estimator = Estimator(design)
        self.control = Control(design)
        self.learner = Learner(design)
        self._uncertainty = Uncertainty(design, self.estimator)
        self._gate = Gate(design, self._uncertainty)
        self.supervisor = Supervisor(design, self.estimator, self._gate)
        self._detector = DetectorCheck(design)
        self._efc = EfcCheck(design, self.control)
        self._now = 0
        self._steered = 0  # Phase added by the DAC and by steps.
        self._foreseen = 0  # Phase and frequency that the learner expected.
        self._foreseen_frequency = 0
        self._saved_frequency: "int | None" = None
        self._manual = False
        self._forced = False
        self._stalled = 0
        self.phase_step_fs = 0
        self.missed = 0
        self.holdover_intervals = 0
        self.fault: "str | None" = None
        self.state = "warmup" if self._warmup else "acquiring"
        if saved:
            self._restore(saved)
        if code is not None:
            self._start_at(code)

    @property
    def code(self) -> int:
        return self.control.code

    @property
    def rejected(self) -> int:
        return self.supervisor.rejected

    @property
    def jumps(self) -> int:
        return self.supervisor.jumps

    @property
    def holdover_ready(self) -> bool:
        """The estimator has settled, and the drift has been watched for long enough to judge it."""
        estimator = self.estimator
        settled = self.supervisor.pulses and estimator.covariance[2] <= 2 * estimator.steady[2]
        learned = self.learner.ready or self.learner.ageing.variance or not self._design["learn"]
        return bool(self.supervisor.on_time and settled and learned)

    def step(
        self,
        phase_fs: "int | None",
        temperature_mc: "int | None" = None,
        oscillator_running: bool = True,
    ) -> None:
        """Take one interval's reading of local clock minus reference; None is no pulse."""
        supervisor, control = self.supervisor, self.control
        self._now += 1
        self.phase_step_fs = 0
        self._steered += control.deliver()
        self._foreseen += self._foreseen_frequency
        expected = self.learner.advance(temperature_mc, supervisor.holding)
        self._foreseen_frequency += expected
        if phase_fs is None or abs(phase_fs) >= PHASE_LIMIT_FS:
            phase_fs = None
            self.missed += 1
        if self._now > self._warmup:
            used = self._measure(phase_fs, oscillator_running)
            if not self._manual and supervisor.pulses >= SETTLING_PULSES:
                control.wanted -= expected  # At once, however soft the feedback.
                self._steer(used)
            control.round_output()
        self._name_state()

    def phase_fs(self) -> int:
        """The output's estimated time error."""
        return self._phase() >> self._shift if self.supervisor.pulses else 0

    def frequency_e18(self) -> int:
        """The output's estimated fractional frequency error, times 1e18."""
        return self._to_e18(self._frequency() + self.control.wanted)

    def error_bound_fs(self) -> int:
        """The 95 % bound on the present time error."""
        if not self.supervisor.pulses:
            return UNKNOWN_ERROR_FS
        gate = self._gate
        lag = max(0, abs(gate.bias) - 2 * gate.sigma)
        return self._bound_fs(abs(self._phase()) + lag, self._now - self.estimator.time, False)

    def holdover_bound_fs(self, intervals: int) -> int:
        """The bound that would hold after coasting so long from the last pulse."""
        if self.supervisor.pulses < SETTLING_PULSES:
            return UNKNOWN_ERROR_FS
        return self._bound_fs(0, intervals, True)

    def time_valid(self) -> bool:
        usable = self.supervisor.on_time and not self._manual and not self.fault
        return usable and self.error_bound_fs() <= self._design["valid_limit_fs"]

    def set_manual(self, code: "int | None") -> None:
        """Hold the DAC at a code while measurement goes on; None gives it back to the loop."""
        if code is not None:
            self.control.set_code(code)
        if code is not None or self._manual:
            self._manual = code is not None
            self.reacquire()

    def force_holdover(self, forced: bool) -> None:
        self._forced = forced
        if forced:
            self.supervisor.hold()
        self._name_state()

    def reacquire(self) -> None:
        """Start again as from cold, phase step included, keeping what was learned."""
        self.supervisor.reacquire()
        self._efc = EfcCheck(self._design, self.control)
        self._name_state()

    def saved_state(self) -> dict:
        """What a warm start needs, in units that no design changes. Empty before the first lock.

        `code` is in 2**-32 of the DAC's range, so that it outlives a new `dac.gain`.
        """
        if not self.supervisor.on_time or self.supervisor.pulses < SETTLING_PULSES:
            return {}
        code = self.control.code_for(-self._frequency())
        saved = self.learner.saved()
        saved["code"] = (code << 31) // self._design["centre_code"]
        return saved

    def redesigned(self, design: dict) -> "Discipline":
        """A loop with a new design that carries on from this one, still locked."""
        saved = self.saved_state()
        code = self.code * design["centre_code"] // self._design["centre_code"]
        new = Discipline(design, saved, code)
        new._warmup = min(new._warmup, max(0, self._warmup - self._now))
        new._manual, new._forced, new.missed = self._manual, self._forced, self.missed
        new.supervisor.rejected, new.supervisor.jumps = self.rejected, self.jumps
        if saved and design["interval_fs"] == self._design["interval_fs"]:
            new._carry_on(self)
        new._name_state()
        return new

    def _carry_on(self, old: "Discipline") -> None:
        estimator, before = self.estimator, old._design
        elapsed = old._now - old.estimator.time
        # The frequency is known as a DAC setting, which holds whatever the slope is thought to be.
        estimator.frequency = (
            old._frequency() * self._design["code_step"] * self._design["centre_code"]
        ) // (before["code_step"] * before["centre_code"])
        phase = ((old._phase() + old._delay << self._shift) >> old._shift) - self._delay
        estimator.phase = phase - elapsed * estimator.frequency
        estimator.time = -elapsed
        # What the old estimate did not know, the new one does not know either.
        known = old.estimator.covariance[2] * before["measurement_variance"]
        known <<= self._design["gain_shift"] + 2 * self._shift
        known //= self._design["measurement_variance"] << before["gain_shift"] + 2 * old._shift
        steady = estimator.steady
        if known > steady[2]:
            estimator.covariance = (steady[0], steady[1], known)
        supervisor = self.supervisor
        supervisor.assume_lock()
        supervisor.locked, supervisor.holding = old.supervisor.locked, old.supervisor.holding
        supervisor.age, supervisor.unused = old.supervisor.age, old.supervisor.unused
        self.holdover_intervals = old.holdover_intervals
        self._detector.alive = True

    def _restore(self, saved: dict) -> None:
        self._start_at(divide_rounded(saved["code"] * self._design["centre_code"], 1 << 31))
        self._saved_frequency = -self.control.wanted
        if self._design["learn"]:
            self.learner.restore(saved)

    def _start_at(self, code: int) -> None:
        self.control.set_code(code)
        self.control.filtered = self.control.wanted
        self.estimator.frequency = -self.control.wanted

    def _phase(self) -> int:
        return self.estimator.predict(self._now) + self._steered + self._foreseen

    def _frequency(self) -> int:
        return self.estimator.frequency + self._foreseen_frequency

    def _to_e18(self, frequency: int) -> int:
        return frequency * 10**18 // (self._design["interval_fs"] << self._shift)

    def _bound_fs(self, offset: int, elapsed: int, forecast: bool) -> int:
        variance = self._uncertainty.variance(elapsed)
        if elapsed:
            variance += self.learner.variance(elapsed, forecast)
        return (self._uncertainty.bound(offset, variance) >> self._shift) + 1

    def _measure(self, phase_fs: "int | None", oscillator_running: bool) -> bool:
        """Pass the reading on, if the hardware can be believed. True if the estimator used it."""
        supervisor, gate, detector, now = self.supervisor, self._gate, self._detector, self._now
        detector.observe(None if self._manual else phase_fs)
        if gate.slack:
            gate.slack -= gate.slack + 7 >> 3
        free = 0
        if phase_fs is not None:
            free = (phase_fs << self._shift) - self._delay - self._steered
            gate.observe(now, free - self._foreseen, not supervisor.on_time)
            if abs(gate.rise) > gate.gap * self._design["runaway"] and gate.smooth:
                oscillator_running = False
        self._stalled = 0 if oscillator_running else self._stalled + 1
        if self._stalled == self._design["loss_count"]:
            self.reacquire()  # The clock's time is lost.
        if detector.probing and not detector.stuck:
            supervisor.verdict = COAST
        elif phase_fs is None or self._stalled or self._forced or detector.stuck:
            supervisor.miss(now)
        else:
            supervisor.take(now, free - self._foreseen)
            if supervisor.verdict in (REPHASE, RESTART):
                self.learner.history.interrupt()
            if self.estimator.time == now:
                self.learner.observe(now, free, supervisor.locked and self._design["learn"])
                if supervisor.locked and not supervisor.pulses & 15:
                    self._uncertainty.observe(gate.bias)
                    self._uncertainty.wander = self.learner.wander_scale
                    self.estimator.average()
                return True
        if supervisor.verdict == REWIND and self._design["learn"] and not self._design["lead"][1]:
            # Holdover has begun. A reference that wanders has fooled a mean less than the estimate.
            self.estimator.lean_on_average(self._uncertainty.reference_blame())
        return False

    def _steer(self, measured: bool) -> None:
        supervisor, control = self.supervisor, self.control
        phase, frequency = self._phase(), self._frequency()
        if self._detector.excursion != control.excursion:
            control.displace(self._detector.excursion)
        if measured:
            error = control.error(phase, frequency)
            off_time = abs(error) > supervisor.lock_limit()
            self._efc.observe(frequency, off_time, supervisor.on_time)
            if not supervisor.locked and off_time:
                phase += self._step_phase(error, frequency)
            may_lock = self._detector.alive and not self._efc.fault
            supervisor.judge_lock(error, may_lock, not supervisor.locked and self._vouched())
        before = control.wanted
        control.steer(
            phase, frequency, supervisor.age, self._slew_limit if supervisor.on_time else 0
        )
        if supervisor.age:
            supervisor.age += 1
        else:  # The EFC slope is only roughly known.
            self._gate.slack += 2 * abs(control.wanted - before)

    def _vouched(self) -> bool:
        """Does the frequency just measured agree with the saved one?"""
        if self._saved_frequency is None:
            return False
        difference = self._frequency() - self._saved_frequency
        # A line through n points with noise σ has a slope variance of 12σ²/n³.
        return difference**2 * self.supervisor.pulses**3 <= 48 * self._gate.sigma**2

    def _step_phase(self, error: int, frequency: int) -> int:
        supervisor, control = self.supervisor, self.control
        first = not supervisor.on_time and supervisor.pulses == SETTLING_PULSES
        reachable = control.low <= -frequency <= control.high
        if not (first or (reachable and abs(error) > self._design["step_threshold"])):
            return 0
        quantum_fs: int = self._design["step_resolution_fs"]
        self.phase_step_fs = -divide_rounded(error, quantum_fs << self._shift) * quantum_fs
        step = self.phase_step_fs << self._shift
        self._steered += step
        return step

    def _name_state(self) -> None:
        supervisor = self.supervisor
        if self._stalled >= self._design["loss_count"]:
            self.fault = "oscillator_stopped"
        elif self._detector.stuck:
            self.fault = "detector_stuck"
        elif self._gate.overwhelmed and not supervisor.locked:
            self.fault = "reference_noisy"
        else:
            self.fault = self._efc.fault
        if self._manual:
            self.state = "manual"
        elif self._now <= self._warmup and self._warmup:
            self.state = "warmup"
        elif self.fault:
            self.state = "fault"
        elif supervisor.holding:
            self.state = "holdover"
            self.holdover_intervals = supervisor.unused
        else:
            self.state = "locked" if supervisor.locked else "acquiring"
