"""The simulator's noise against the textbook deviations, computed by allantools."""

import allantools
import numpy as np
import pytest

from phasehold.designer.noise import PowerLaw
from phasehold.simulation import noise
from phasehold.simulation.plant import make_plant
from tests.loops import config, run

TAUS = np.array([0.5, 4, 32, 128])
COUNT = 1 << 17


@pytest.mark.parametrize(
    ("power_law", "variance"),
    [
        (PowerLaw(1e-22, 0, 0), 1e-22 / (2 * TAUS)),
        (PowerLaw(0, 1e-22, 0), 2 * np.log(2) * 1e-22),
        (PowerLaw(0, 0, 1e-22), 2 * np.pi**2 / 3 * 1e-22 * TAUS),
    ],
    ids=["white", "flicker", "random walk"],
)
def test_frequency_noise(power_law, variance):
    phase = noise.oscillator_phase(power_law, COUNT, 0.5, np.random.default_rng(1))
    deviation = allantools.oadev(phase, rate=2, taus=TAUS)[1]
    assert deviation / np.sqrt(variance) == pytest.approx(1, abs=0.08)


def test_flicker_phase_noise_has_a_flat_tdev():
    phase = noise.flicker_phase(3e-9, COUNT, np.random.default_rng(1))
    assert allantools.tdev(phase, taus=[4, 32, 256])[1] / 3e-9 == pytest.approx(1, abs=0.08)


def test_sawtooth_and_rounding_are_part_of_the_stated_noise():
    settings = config(reference={"resolution_s": 8e-9}, simulation={"sawtooth_s": 4e-9})
    trace = run(make_plant(settings, duration_s=6000))
    ticks = trace.measured_s / 8e-9
    assert ticks == pytest.approx(np.rint(ticks), abs=1e-6)
    assert np.std(trace.measured_s - trace.time_error_s) / 4e-9 == pytest.approx(1, abs=0.05)


def test_deterministic_effects_add_to_the_frequency():
    world = {
        "ageing_per_day": 1e-9,
        "tempco_per_k": 1e-10,
        "temperature_swing_k": 2.0,
        "temperature_period_s": 4000.0,
        "warmup_offset": 1e-8,
        "warmup_decay_s": 500.0,
    }
    plain, affected = make_plant(config()), make_plant(config(simulation=world))
    added = np.diff(affected.oscillator_s - plain.oscillator_s)[1000]
    assert added / (1e-9 * 1000 / 86400 + 2e-10 + 1e-8 * np.exp(-2)) == pytest.approx(1, abs=1e-6)
    assert affected.temperature_c[1000] == 27


def test_a_model_has_the_known_drift_unless_it_is_given_its_own():
    known = config().changed("oscillator", drift_per_day=-1e-9)
    alike = make_plant(config(simulation={"ageing_per_day": -1e-9}), 1, 100)
    assert np.array_equal(make_plant(known, 1, 100).oscillator_s, alike.oscillator_s)
    steady = make_plant(known.changed("simulation", ageing_per_day=0.0), 1, 100)
    assert np.array_equal(steady.oscillator_s, make_plant(config(), 1, 100).oscillator_s)


def test_the_seed_decides_the_noise():
    first, again, other = (make_plant(config(), seed, 100).reference_s for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
