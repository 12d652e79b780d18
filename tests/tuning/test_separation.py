"""Telling the oscillator's noise from the reference's."""

import numpy as np
import pytest

from phasehold.designer.noise import PowerLaw
from phasehold.designer.wander import Wander
from phasehold.simulation import noise
from phasehold.statistics.deviations import oadev, tdev
from phasehold.tuning.cleaning import clean
from phasehold.tuning.evidence import gather
from tests.loops import config, real_gps, real_plant, rms
from tests.tuning.records import fit, open_loop_s, prior, true_adev, values, world


def cleaned(phase_s, resolution_s=0.0):
    return clean(phase_s, np.zeros(len(phase_s), dtype=bool), resolution_s)


@pytest.mark.parametrize("column", range(5))
def test_each_noise_type_gives_the_expected_evidence(column):
    """The expectations are worked out in the time domain, and the noise is made from spectra."""
    random, ratios = np.random.default_rng(column), []
    for _ in range(12):
        if column < 3:
            phase_s = noise.oscillator_phase(PowerLaw(*np.eye(3)[column]), 2048, 1.0, random)
        else:
            wander = Wander((1e-3 if column == 3 else 30.0,), (1.0,))
            phase_s = noise.wander_phase(wander, 2048, random)
        whole = cleaned(phase_s, resolution_s=1e6)  # No outliers, at such a resolution.
        evidence = gather(whole, np.array([30.0]), 0.0)
        ratios.append(evidence.observed / evidence.expected[:, column])
    ratios = np.mean(ratios, axis=0)
    assert np.mean(ratios[: evidence.first_short]) == pytest.approx(1, abs=0.25)
    assert ratios[evidence.first_short :] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("error", [0.2, 5])
def test_both_noises_are_found_from_a_wrong_prior(error):
    settings = world()
    fits = [fit(open_loop_s(settings, seed=seed), prior(error)) for seed in range(1, 7)]
    sigmas = [
        np.log(figure.value / true_adev(settings, [figure.tau_s])[0]) / np.log(figure.doubt)
        for each in fits
        for figure in each.oscillator_adev[2:6]
    ]
    assert 0.5 < rms(sigmas) < 1.3  # The stated doubt is neither too wide nor too narrow.
    found = fits[0]
    assert values(found.oscillator_adev, [256]) == pytest.approx(
        true_adev(settings, [256]), rel=0.25
    )
    assert found.noise_s.value == pytest.approx(4e-9, rel=0.15)
    assert values(found.reference_tdev, [16]) == pytest.approx([3e-9], rel=0.15)
    measured = {figure.tau_s: figure.measured for figure in found.oscillator_adev}
    assert (measured[1], measured[256], measured[16384]) == (False, True, False)
    assert not found.warnings


def test_the_real_pair_is_separated():
    plant = real_plant(config())
    found = fit(plant.oscillator_s - plant.reference_s, config())
    oscillator = oadev(plant.oscillator_s, 1.0, [1024]).value
    reference = tdev(plant.reference_s, 1.0, [1, 16, 256]).value
    assert values(found.oscillator_adev, [1024]) == pytest.approx(oscillator, rel=0.45)
    assert values(found.reference_tdev, [1, 16, 256]) == pytest.approx(reference, rel=0.2)


def test_a_white_reference_is_not_given_wander():
    found = fit(open_loop_s(world(reference={})), prior(1))
    assert values(found.reference_tdev, [1, 16]) == pytest.approx([4e-9, 1e-9], rel=0.12)


@pytest.mark.parametrize(("true", "configured"), [(-3e-9, 0.0), (3e-9, -1e-9)])
def test_strong_ageing_is_measured_and_not_taken_for_noise(true, configured):
    adev = [[1, 2e-12], [1000, 2e-12]]
    settings = prior(1, adev).changed("oscillator", drift_per_day=configured)
    found = fit(open_loop_s(world(adev, simulation={"ageing_per_day": true})), settings)
    assert found.drift_per_day.measured
    assert found.drift_per_day.value == pytest.approx(true, rel=0.1)
    assert 0.4 < found.ageing_per_day.value / abs(true) < 0.6
    assert values(found.oscillator_adev, [1024])[0] < 5e-12
    assert ("rises" if true > 0 else "falls") in found.notes[-1]


def test_a_drift_that_the_record_cannot_show_is_left_as_configured():
    phase_s = open_loop_s(world(), 2000)
    assert fit(phase_s, prior(1)).drift_per_day is None
    known = prior(1).changed("oscillator", drift_per_day=2e-10, ageing_per_day=2e-11)
    assert fit(phase_s, known).drift_per_day.value == pytest.approx(2e-10, rel=0.1, abs=0)


def test_a_record_that_cannot_show_the_oscillator_says_so():
    adev = [[1, 1e-11], [1000, 4e-13]]
    found = fit(real_gps()[:3000], prior(1, adev))
    assert not any(figure.measured for figure in found.oscillator_adev)
    assert values(found.oscillator_adev, [1024])[0] == pytest.approx(4e-13, rel=1.0)
    assert "too short" in found.warnings[0]


def test_spikes_steps_and_gaps_change_little():
    random = np.random.default_rng(2)
    phase_s = open_loop_s(world())
    spoilt_s = phase_s.copy()
    spoilt_s[random.choice(len(phase_s), 40, replace=False)] += 3e-7
    spoilt_s[random.choice(len(phase_s), 300)] = np.nan
    spoilt_s[3000:] += 1e-6
    spoilt_s[6000:6400] = np.nan
    spoilt_s[6400:] -= 0.3
    before, after = fit(phase_s, prior(1)), fit(spoilt_s, prior(1))
    assert after.record.steps == 2
    assert 35 <= after.record.spikes <= 42
    for name, tau_s in (("oscillator_adev", [64, 256]), ("reference_tdev", [1, 16])):
        expected = values(getattr(before, name), tau_s)
        assert values(getattr(after, name), tau_s) == pytest.approx(expected, rel=0.15)


def test_the_steps_of_a_coarse_detector_are_not_outliers():
    phase_s = np.rint((real_gps()[:5000] + 1e-10 * np.arange(5000)) / 1e-7) * 1e-7
    for resolution_s in (1e-7, 0.0):
        record = cleaned(phase_s, resolution_s)
        assert (record.spikes, record.steps) == (0, 0)


def test_a_periodic_disturbance_is_reported():
    phase_s = open_loop_s(world()) + 4e-8 * np.sin(np.arange(10_800) * 2 * np.pi / 20)
    assert "periodic" in fit(phase_s, prior(1)).warnings[-1]
