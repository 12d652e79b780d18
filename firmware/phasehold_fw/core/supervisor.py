"""What to do with each pulse, and whether the loop is locked."""

from phasehold_fw.core.estimator import Estimator
from phasehold_fw.core.gate import Gate

# What became of this interval's measurement.
COAST = 0
UPDATE = 1
FADE = 2  # An update, after which the past is faded gently.
WIDEN = 3  # The same, by as much as is allowed.
REPHASE = 4
RESTART = 5
REWIND = 6

SETTLING_PULSES = 4  # The DAC rests until the fit has two pulses to spare.
_GOOD_PULSES = 8


class Supervisor:
    """Feeds the estimator, and tells a bad reference from a changed oscillator.

    Pulses that the gate rejects but that agree with each other are always followed in the end:
    after `confirm` intervals if they ramp away, as a changed oscillator makes them, and after
    `jump_wait` if they stand at an offset, as a faulty reference does.
    """

    def __init__(self, design: dict, estimator: Estimator, gate: Gate) -> None:
        self._estimator = estimator
        self._gate = gate
        self._lock_limit: int = design["lock_limit"]
        self._lock_pulses: int = design["lock_pulses"]
        self._loss_count: int = design["loss_count"]
        self._confirm: int = design["confirm"]
        self._jump_wait: int = design["jump_wait"]
        self._rewind_window: int = design["rewind_window"]
        self._always_rewind: int = design["always_rewind"]
        self._trend_gain, self._lead = design["lead"]  # Each times 2**32.
        self._trend = 0  # The residual's mean over a quarter of the estimator's memory.
        self.verdict = COAST
        self.haste = 0  # Of the last fade.
        self.pulses = 0  # Used since the last restart.
        self.age = 0  # Softens the feedback; 0 while pulling in.
        self.locked = False
        self.holding = False
        self.on_time = False  # Has locked, so the output is in use and must not jump.
        self.unused = 0  # Intervals since a pulse was last used.
        self.rejected = 0
        self.jumps = 0
        self._trusted = False  # Locked at the last pulse that was used.
        self._good = 0
        self._absent = 0
        self._doubted_at = -1 - self._rewind_window
        self._checkpoints: list = []
        self._next_checkpoint = 0
        self._end_dispute()

    def reacquire(self) -> None:
        """Start as from cold at the next pulse."""
        self.pulses = self.age = self._good = 0
        self.locked = self._trusted = self.on_time = self.holding = False
        self._checkpoints = []

    def assume_lock(self) -> None:
        self.pulses = self._lock_pulses
        self.locked = self.on_time = self._trusted = True

    def lock_limit(self) -> int:
        return max(self._lock_limit, 4 * self._gate.sigma)

    def miss(self, now: int) -> None:
        self._absent += 1
        self._coast(now)
        if self._absent == self._loss_count:
            # A receiver that loses its sky often wanders for some seconds before it falls silent.
            if self._always_rewind or now - self._doubted_at <= self._rewind_window:
                self._rewind(now - self._absent - self._rewind_window)
            self._end_dispute()
            self._gate.overwhelmed = False

    def take(self, now: int, phase: int) -> None:
        """Judge and use a pulse, given as open-loop phase."""
        estimator, gate = self._estimator, self._gate
        self._absent = 0
        if not self.pulses:
            self._follow(now, phase, RESTART)
            return
        innovation = phase - estimator.predict(now)
        if self.pulses > 1 and not (
            gate.admits(innovation - gate.bias, now - estimator.time)
            # After an outage the gate is wide, so a pulse needs a witness.
            and (gate.smooth or not self.holding)
        ):
            self._dispute(now, phase, innovation)
            return
        estimator.update(now, innovation)
        residual = phase - estimator.phase
        gate.bias += residual - gate.bias >> 4
        self._trend += (residual - self._trend) * self._trend_gain >> 32
        if not self.age:
            gate.slack += abs(residual)
        self.verdict = UPDATE
        if 2 * abs(gate.bias) > 3 * gate.sigma:
            self._catch_up(now)
        self.pulses += 1
        if self.unused:
            if self.holding:
                self._checkpoints = []
            self.unused = 0
            self.holding = False
            self._end_dispute()
        if self.locked and now >= self._next_checkpoint:
            spacing = self._rewind_window // 4 + 1
            self._next_checkpoint = now - now % spacing + spacing
            latest = (now, estimator.phase, estimator.frequency, estimator.covariance, self._trend)
            self._checkpoints = self._checkpoints[-4:] + [latest]

    def judge_lock(self, error: int, may_lock: bool, vouched: bool) -> None:
        """After a pulse was used. `vouched`: the saved frequency agrees, so fewer pulses do."""
        limit = self.lock_limit()
        error = max(abs(error), abs(self._gate.bias))
        if error > (3 * limit if self.locked else limit) or not may_lock:
            self.locked = False
            self._good = self.age = 0
        elif not self.locked:
            self._good += 1
            if self._good >= _GOOD_PULSES and (vouched or self.pulses >= self._lock_pulses):
                self.locked = self.on_time = True
                self.age = self.age or 6
        self._trusted = self.locked

    def hold(self) -> None:
        self.holding = self.on_time
        self.locked = False
        # A slow estimator lags, and the recent residuals say by how much.
        self._estimator.frequency += self._trend * self._lead >> 32
        self._gate.bias = self._good = self._trend = 0

    def _catch_up(self, now: int) -> None:
        """The oscillator outruns its model. Haste would spoil the ADEV of the output."""
        lag, sigma = abs(self._gate.bias), self._gate.sigma
        self.verdict, self.haste = FADE, 32 * lag * lag // (9 * sigma * sigma)
        if lag > 8 * sigma:
            self.verdict, self.haste = WIDEN, 1 << 29
            self.age -= self.age >> 3
        self._estimator.fade(self.haste)
        if lag > 2 * sigma:
            self._doubted_at = now

    def _rewind(self, moment: int) -> None:
        """Go back to the estimate of that moment, or as near as the checkpoints reach."""
        checkpoints, estimator = self._checkpoints, self._estimator
        while len(checkpoints) > 1 and checkpoints[-1][0] > moment:
            checkpoints.pop()
        if checkpoints and self._rewind_window:
            older, self._trend = checkpoints[-1][:4], checkpoints[-1][4]
            estimator.time, estimator.phase, estimator.frequency, estimator.covariance = older
            self.verdict = REWIND

    def _coast(self, now: int) -> None:
        self.verdict = COAST
        self.unused += 1
        if self._absent >= self._loss_count or self.unused >= 2 * self._loss_count:
            if self._disputed_since and not self.holding:
                # The first few bad pulses pass the gate.
                self._rewind(self._disputed_since - self._rewind_window // 3)
            self.hold()

    def _end_dispute(self) -> None:
        self._disputed_since = 0
        self._witnesses = 0
        self._ramp = 0

    def _dispute(self, now: int, phase: int, innovation: int) -> None:
        estimator, gate = self._estimator, self._gate
        self.rejected += 1
        self._doubted_at = now
        self._disputed_since = self._disputed_since or now
        if gate.smooth:
            self._ramp += gate.rise - gate.gap * estimator.frequency
        if gate.smooth or not self.on_time:
            self._witnesses += 1
            verdict = self._ruling(now, innovation)
            if verdict:
                self._follow(now, phase, verdict)
                return
        self._coast(now)

    def _ruling(self, now: int, innovation: int) -> int:
        if self._witnesses < 3:
            return COAST
        if not self.on_time:
            return RESTART
        elapsed = now - self._estimator.time
        disputed = now - self._disputed_since
        ramping = not self._gate.admits(self._ramp, disputed)
        follow = RESTART if ramping else REPHASE
        if not self._trusted:
            return follow
        if ramping and 2 * abs(self._ramp) > abs(innovation):
            return RESTART if disputed >= self._confirm else COAST
        if self._witnesses < _GOOD_PULSES:
            return COAST
        # After an outage, a moderate error is more likely ours than the reference's.
        outage = elapsed - disputed - 2 * self._rewind_window
        if outage >= self._confirm and self._gate.admits(innovation // 30, elapsed):
            return follow
        if elapsed < self._jump_wait:
            return COAST
        self.jumps += 1
        return follow

    def _follow(self, now: int, phase: int, verdict: int) -> None:
        if verdict == RESTART:
            self._estimator.restart(now, phase)
            self.pulses = 1
        else:
            self._estimator.rephase(now, phase)
        self.verdict = verdict
        self.locked = self.holding = self._trusted = False
        self._gate.bias = self.unused = self._good = self.age = self._trend = 0
        self._checkpoints = []
        self._end_dispute()
