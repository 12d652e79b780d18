"""Run the core and the model side by side, each steering its own copy of the plant."""

import math
from dataclasses import dataclass, replace

import numpy as np

from phasehold.config.simulation import Simulation
from phasehold.designer.integers import COVARIANCE_BITS, SIGNAL_BITS
from phasehold.designer.pipeline import Design
from phasehold.loop import Loop
from phasehold.simulation.closed_loop import run_closed_loop
from phasehold.simulation.plant import Plant
from phasehold.validation.reference_model import ReferenceModel
from phasehold.validation.scenarios import scenarios
from phasehold_fw.boards.virtual_steering import SHIFT, Steering
from phasehold_fw.core import supervisor
from phasehold_fw.core.discipline import Discipline

TOLERANCE = 0.01  # Of the locked loop's rms time error.


@dataclass(frozen=True)
class Comparison:
    scenario: str
    difference_s: float  # The largest, between the two outputs' phases.
    relative: float
    signal_headroom_bits: int
    covariance_headroom_bits: int
    locked: bool  # At some time, so that the comparison saw the loop at work.

    @property
    def passed(self) -> bool:
        headroom = min(self.signal_headroom_bits, self.covariance_headroom_bits)
        return self.locked and self.relative < TOLERANCE and headroom >= 0


def validate(design: Design, seed: int = 1, length: int = 3000) -> list[Comparison]:
    # Rounding by the detector would turn a last-bit difference into a whole step.
    ideal = design.config.changed("reference", kind="edges", resolution_s=0.0)
    ideal = ideal.model_copy(update={"simulation": Simulation()})
    integers = {**design.integers, "warmup": 0, "learn": 0, "lead": [0, 0]}
    design = replace(design, config=ideal, integers=integers)
    return [compare(design, name, plant) for name, plant in scenarios(design, seed, length)]


def compare(design: Design, name: str, plant: Plant) -> Comparison:
    loop = Loop(design)
    shadow = _Shadow(design, plant, loop.core)
    trace = run_closed_loop(loop, plant, shadow.follow)
    return Comparison(
        name,
        shadow.difference_s,
        shadow.difference_s / design.prediction.time_error_s(rounding=False),
        SIGNAL_BITS - shadow.signal.bit_length(),
        COVARIANCE_BITS - shadow.covariance.bit_length(),
        "locked" in trace.state,
    )


class _Shadow:
    """The model takes the supervisor's decisions from the core, and computes every number itself.

    A threshold could otherwise fall on different sides in the two, for one bit of difference.
    """

    def __init__(self, design: Design, plant: Plant, core: Discipline) -> None:
        dac, model = design.config.dac, design.gains.model
        low, high = sorted((-dac.gain * dac.centre, dac.gain * (dac.centre - 1)))
        self._model = ReferenceModel(
            model.interval_s,
            (model.s_f, model.s_g),
            model.r,
            design.control_gain,
            (low, high),
            dac.filter_s,
            design.noise.known_drift_per_s,
        )
        self._core = core
        self._open_loop_s = (plant.oscillator_s - plant.reference_s).tolist()
        self._interval_s, self._filter_s = model.interval_s, dac.filter_s
        self._unit_s = math.ldexp(1e-15, -design.integers["phase_shift"])
        self._slew_limit = design.integers["slew_limit"] * self._unit_s / model.interval_s
        self._stepped_to_resolution = design.config.loop.step_resolution_s > 0
        self._asked_s = np.longdouble(0)  # Steering, as if there were no EFC filter.
        self.difference_s = 0.0
        self.signal = self.covariance = 0

    def follow(self, index: int, hardware: Steering) -> None:
        core, model = self._core, self._model
        self._asked_s += model.correction * self._interval_s
        model.predict()
        steered_s = self._asked_s - self._filter_s * model.state[2]
        self._use(float(self._open_loop_s[index] + steered_s), index + 1)
        if core.phase_step_fs:
            rounded = self._stepped_to_resolution
            step_s = core.phase_step_fs / 1e15 if rounded else -model.settled_error_s()
            model.state[0] += step_s
            self._asked_s += step_s
        if core.supervisor.pulses >= supervisor.SETTLING_PULSES:
            slew_limit = self._slew_limit if core.supervisor.on_time else math.inf
            model.steer(core.supervisor.age - 1, slew_limit)
        # Before the DAC's rounding: what has been delivered, is on its way and is still owed.
        pending = hardware.filtered * self._filter_s / self._interval_s
        delivered_s = (hardware.phase + round(pending) + hardware.rate) / (1e15 * 2**SHIFT)
        fixed_s = delivered_s + core.control.remainder * self._unit_s
        floating_s = float(self._asked_s + model.correction * self._interval_s)
        self.difference_s = max(self.difference_s, abs(fixed_s - floating_s))
        estimator = core.estimator
        self.signal |= abs(estimator.phase) | abs(estimator.frequency) | abs(core.control.wanted)
        self.covariance |= max(estimator.covariance)

    def _use(self, measured_s: float, now: int) -> None:
        verdict, model = self._core.supervisor.verdict, self._model
        if verdict in (supervisor.RESTART, supervisor.REPHASE):
            model.start(measured_s, keep_frequency=verdict == supervisor.REPHASE)
        elif verdict in (supervisor.UPDATE, supervisor.FADE, supervisor.WIDEN):
            model.update(measured_s)
            if verdict != supervisor.UPDATE:
                model.fade(self._core.supervisor.haste / 16)
        elif verdict == supervisor.REWIND:
            model.forget(now - self._core.estimator.time)
