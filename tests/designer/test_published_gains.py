"""Gains against the papers and against 80-digit solutions of their equations."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import phasehold
from phasehold.config.template import preset_config
from phasehold.designer.riccati import TwoState, lqg_gain
from tests.loops import RAD2_PER_S2, config, crystal


def close(expected, rel):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("r_rad2", "k1", "k2", "p11_rad2"),
    [
        (1e-1, 1.6228435e-5, 1.0506812e-6, 1.6228698e-6),
        (1e-7, 9.7758374e-4, 1.0501760e-3, 9.7854035e-11),
        (1e-10, 2.6151014e-2, 3.2788405e-2, 2.6853254e-12),
    ],
)
def test_hirchoren_crystal(r_rad2, k1, k2, p11_rad2):
    design = phasehold.design(crystal(r_rad2))
    assert design.kalman_gain == close((k1, k2), 1e-7)
    assert design.control_gain == (8000, 1)
    time_error_s = design.prediction.time_error_s(rounding=False)
    assert time_error_s**2 * RAD2_PER_S2 == close(p11_rad2, 1e-3)


def test_hirchoren_process_noise():
    model = phasehold.design(preset_config("crystal-8khz")).gains.model
    q11 = (model.white_fm + model.random_walk_fm / 3) * model.r
    q12 = model.random_walk_fm * model.r / 125e-6 / 2
    q22 = model.random_walk_fm * model.r / 125e-6**2
    assert (q11, q12, q22) == close((2.7465e-23, 2.7308e-27, 4.3693e-23), 2e-5)


def test_h_coefficients_get_his_flicker_factor():
    noise = {"h0": 9.43e-20, "h_minus1": 1.8e-19, "h_minus2": 3.8e-21}
    model = phasehold.design(config(noise, reference={"interval_s": 125e-6})).gains.model
    assert (model.s_f, model.s_g) == close((2.1972e-19, 3.4954e-19), 0.01)


def test_mishagin_maser():
    design = phasehold.design(preset_config("maser"))
    assert design.kalman_gain == close((3.1247116e-2, 4.6249393e-7), 1e-7)


@pytest.mark.parametrize(
    ("control_weight", "g_x", "g_y"),
    [
        (1e5, 7.99e-5, 0.3618),
        (1e6, 2.79e-5, 0.2226),
        (1e8, 3.04e-6, 0.0765),
        (1e9, 9.78e-7, 0.0437),
        (1e11, 9.93e-8, 0.0140),
        (1e12, 3.15e-8, 0.0079),
    ],
)
def test_mishagin_table_3_which_is_for_1000_s(control_weight, g_x, g_y):
    weights = {"state_weight": [1e-3, 1e-3], "control_weight": control_weight}
    gain = phasehold.design(config(reference={"interval_s": 1000}, loop=weights)).control_gain
    assert float(f"{gain[0]:.2e}") == g_x
    assert round(gain[1], 4) == g_y


@pytest.mark.parametrize("seed", range(5))
def test_closed_forms_match_a_general_solver(seed):
    white, walk, w_x, w_y = 10 ** np.random.default_rng(seed).uniform(-5, 3, 4)
    f, h, b = np.array([[1.0, 1], [0, 1]]), np.array([[1.0, 0]]), np.ones((2, 1))
    q = np.array([[white + walk / 3, walk / 2], [walk / 2, walk]])
    p = solve_discrete_are(f.T, h.T, q, np.eye(1))
    k = p[:, 0] / (p[0, 0] + 1)
    expected = (*k, p[1, 1] - k[1] * p[0, 1])
    assert TwoState(1, white, walk, 1).steady_covariance() == close(expected, 1e-7)
    s = solve_discrete_are(f, b, np.diag([w_x, w_y]), np.eye(1))
    assert lqg_gain(1, [w_x, w_y], 1) == close((b.T @ s @ f / (1 + b.T @ s @ b))[0], 1e-7)


def test_time_constant_and_damping_describe_the_poles():
    design = phasehold.design(config())
    k1, k2 = design.kalman_gain
    pole = np.log(np.roots([1, k1 + k2 - 2, 1 - k1]).astype(complex)[0])
    assert design.gains.slowest_mode() == close((1 / abs(pole), -pole.real / abs(pole)), 1e-3)
