"""The design as the firmware core takes it, in number formats chosen for this design."""

import math
from fractions import Fraction
from typing import Any

from phasehold.config import Config
from phasehold.designer.gains import Gains
from phasehold.designer.prediction import LONGEST_HOLDOVER_S, Prediction
from phasehold.errors import InputError

# The board's integers cannot overflow, but their length bounds its time and memory per step.
SIGNAL_BITS = 144
COVARIANCE_BITS = 288

_LARGEST_PHASE_SHIFT = 64
_LARGEST_GAIN_SHIFT = 152
_GUARD_BITS = 32  # Below the smallest coefficient.
_WIDE_OPEN = 2.0**40  # Start-up frequency variance, over the innovation's.
_FINEST_DRIFT_PER_S = 1e-19
_LEARNING_BLOCK_S = 256.0
_SHORTEST_AGEING_SPAN_S = 6 * 3600.0


class _Scale:
    def __init__(self, config: Config, gains: Gains) -> None:
        model = gains.model
        self.interval_s = model.interval_s
        k1, k2, _ = model.steady_covariance()
        g_x = gains.control[0] * self.interval_s
        smallest = min(model.random_walk_fm, k2, g_x, gains.control[1])
        if smallest < 2.0 ** (_GUARD_BITS - _LARGEST_GAIN_SHIFT):
            raise InputError(
                "the design is not representable: the loop would average over more than "
                "a billion intervals. Check the noise figures and weights, or lengthen "
                "reference.interval_s"
            )
        if max(model.white_fm, model.random_walk_fm) > 1e18:
            raise InputError(
                "the design is not representable: in one interval the oscillator wanders a billion "
                "times reference.noise_s. Check the units of both"
            )
        self.gain_shift = _GUARD_BITS + max(8, math.ceil(-math.log2(smallest)))
        estimate_s = math.sqrt(k1 * model.r)
        finest_s = min(
            abs(config.dac.step) * self.interval_s * 2.0**-_GUARD_BITS,
            min(k2, g_x) * estimate_s * 2.0**-16,
            _FINEST_DRIFT_PER_S * self.interval_s**2,
        )
        self.phase_shift = max(0, math.ceil(math.log2(1e-15 / finest_s)))
        if self.phase_shift > _LARGEST_PHASE_SHIFT:
            raise InputError(
                f"the design is not representable: it needs phase steps of {finest_s:.1e} s. "
                "Check dac.gain and the noise figures, or lengthen reference.interval_s"
            )

    def gain(self, value: float) -> int:
        return round(math.ldexp(value, self.gain_shift))

    def phase(self, seconds: float) -> int:
        return round(math.ldexp(seconds * 1e15, self.phase_shift))

    def variance(self, square_seconds: float) -> int:
        return round(math.ldexp(square_seconds * 1e30, 2 * self.phase_shift))

    def frequency(self, fractional: float) -> int:
        return self.phase(fractional * self.interval_s)

    def intervals(self, seconds: float, least: int = 0) -> int:
        return max(least, round(seconds / self.interval_s))


def core_integers(config: Config, gains: Gains, prediction: Prediction) -> dict[str, Any]:
    scale = _Scale(config, gains)
    return {
        "interval_fs": round(scale.interval_s * 1e15),
        "phase_shift": scale.phase_shift,
        "gain_shift": scale.gain_shift,
        "delay": scale.phase(config.reference.delay_s),
        "warmup": scale.intervals(config.oscillator.warmup_s),
        **_estimator(scale, gains),
        **_control(scale, config, gains, prediction),
        **_uncertainty(scale, prediction),
        **_supervisor(scale, config, prediction),
        **_learner(scale, config, prediction),
    }


def proportional_kick(gains: Gains, prediction: Prediction) -> float:
    """Rms fractional frequency that the locked loop adds to correct the phase, at most."""
    k1 = gains.model.kalman_gain()[0]
    return k1 * prediction.innovation_s() / prediction.interval_s


def _estimator(scale: _Scale, gains: Gains) -> dict[str, Any]:
    model = gains.model
    return {
        "steady": [scale.gain(entry) for entry in model.steady_covariance()],
        "white_fm": scale.gain(model.white_fm),
        "random_walk_fm": scale.gain(model.random_walk_fm),
        "wide_open": scale.gain(_WIDE_OPEN * (1 + model.white_fm + model.random_walk_fm)),
        "measurement_variance": scale.variance(model.r),
    }


def _control(scale: _Scale, config: Config, gains: Gains, prediction: Prediction) -> dict[str, Any]:
    dac, loop = config.dac, config.loop
    lag = dac.filter_s / scale.interval_s
    slew_limit = loop.slew_limit or max(2e-8, 8 * proportional_kick(gains, prediction))
    g_x, g_y = gains.control[0] * scale.interval_s, gains.control[1]
    return {
        "control": [scale.gain(g_x), scale.gain(g_y)],
        "soft_age": math.ceil(max(math.sqrt(6 / g_x), 6 / g_y)) + 1,
        "code_step": scale.frequency(dac.step),
        "centre_code": dac.centre << dac.dither_bits,
        "top_code": (2 * dac.centre - 1) << dac.dither_bits,
        "efc_filter": [round(math.ldexp(x, 32)) for x in (lag, -math.expm1(-1 / lag))]
        if lag
        else [],
        "slew_limit": max(1, scale.frequency(slew_limit)),
        "step_resolution_fs": max(1, round(loop.step_resolution_s * 1e15)),
    }


def _uncertainty(scale: _Scale, prediction: Prediction) -> dict[str, Any]:
    """Split the holdover variance as c0 + c1·t + g(t)·t², with g tabled at powers of four."""
    count = max(2, math.ceil(math.log(LONGEST_HOLDOVER_S / scale.interval_s, 4)) + 1)
    elapsed = [4**index for index in range(count)]
    constant = prediction.holdover_variance(0)
    growth = [(prediction.holdover_variance(t) - constant) / t for t in elapsed]
    linear = max(0.0, growth[0] - (growth[1] - growth[0]) / 3)
    return {
        "bias_variance": scale.variance(prediction.mean_residual_s(16) ** 2),
        "holdover_constant": scale.variance(constant),
        "holdover_linear": scale.variance(linear),
        "holdover_quadratic": [
            scale.variance(max(0.0, rate - linear) / t)
            for rate, t in zip(growth, elapsed, strict=True)
        ],
    }


def _supervisor(scale: _Scale, config: Config, prediction: Prediction) -> dict[str, Any]:
    holdover, dac, interval_s = config.holdover, config.dac, scale.interval_s
    innovation_s = prediction.innovation_s()
    lock_limit_s = 4 * math.hypot(innovation_s, prediction.time_error_s())
    probe_reach_s = 3 * max(config.reference.resolution_s, 4 * config.reference.noise_s)
    coarse = config.reference.resolution_s > 3 * config.reference.noise_s
    step_threshold_s = config.loop.step_threshold_s or max(20e-6, 25 * lock_limit_s)
    rewind_window = min(scale.intervals(30, least=2), 4000)
    rewind_cost = prediction.holdover_variance(rewind_window) / prediction.holdover_variance(0)
    return {
        "reference_noise": scale.phase(max(prediction.residual_s(), config.reference.noise_s)),
        # The median of a normal variable's magnitude is 0.6745 of its rms.
        "jitter": scale.phase(0.6745 * prediction.jitter_s()),
        "lock_limit": scale.phase(lock_limit_s),
        "lock_pulses": min(scale.intervals(30, least=12), 2000),
        "loss_count": holdover.after_missed,
        "confirm": min(scale.intervals(60, least=4), 4000),
        "rewind_window": rewind_window,
        "lead": [round(math.ldexp(each, 32)) for each in (prediction.trend_gain, prediction.lead)],
        "always_rewind": int(rewind_cost < 3),
        "jump_wait": scale.intervals(holdover.jump_wait_s),
        "step_threshold": scale.phase(step_threshold_s),
        "valid_limit_fs": round(1e15 * (holdover.error_limit_s or max(10e-6, 10 * lock_limit_s))),
        "runaway": scale.phase(max(0.01, 3 * dac.pull_range) * interval_s + 200 * innovation_s),
        "stuck_count": scale.intervals(3600, least=32) if coarse else 32,
        "probe_reach": scale.phase(probe_reach_s),
        "probe_rate": scale.phase(min(probe_reach_s / 32, dac.pull_range * interval_s / 4)),
    }


def _learner(scale: _Scale, config: Config, prediction: Prediction) -> dict[str, Any]:
    length = scale.intervals(_LEARNING_BLOCK_S, least=4)
    block_s = length * scale.interval_s
    scatter = [prediction.block_scatter(length, 1 << level) for level in range(6)]
    unit = max(1, scale.frequency(min(scatter) / 64))
    unit_e18 = Fraction(unit * 1000, 1 << scale.phase_shift) / Fraction(scale.interval_s)
    # Times the regression's ticks in a day, and in a kelvin.
    per_day, per_kelvin = unit_e18 * Fraction(64 * 86400 / block_s), unit_e18 * 10_000
    return {
        "learn": int(config.holdover.learn),
        "block_length": length,
        "frequency_unit": unit,
        "block_scatter": [1 + scale.frequency(rms) ** 2 // unit**2 for rms in scatter],
        "ageing_span": round(64 * _SHORTEST_AGEING_SPAN_S / block_s),
        "known_ageing": round(config.oscillator.drift_per_day * 1e18 * 2**16 / per_day),
        "assumed_drift": scale.frequency(
            config.oscillator.ageing_per_day * scale.interval_s / 86400
        ),
        "temperature_smoothing": scale.intervals(60, least=1),
        "saved_scales": [round(per_day * 2**16), round(per_kelvin * 2**16)],
    }
