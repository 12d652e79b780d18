from functools import cache

import numpy as np
import pytest

import phasehold
from phasehold.baselines.cases import MODELS, RECORD_S, modelled_case
from phasehold.baselines.comparison import self_tuned
from phasehold.baselines.hindsight import tune_in_hindsight
from phasehold.baselines.peers import LARS
from phasehold.config.template import preset_config, preset_text
from phasehold.simulation.closed_loop import run_closed_loop
from phasehold.simulation.plant import make_plant
from phasehold.simulation.scores import score
from tests.benchmarks.measure import best_seconds
from tests.support import recording

pytestmark = pytest.mark.bench

SEEDS = range(1, 13)


@pytest.mark.parametrize(
    ("arguments", "limit_s"),
    [(["design", "board.toml"], 2), (["tune", "board.toml", "--record", "day.txt", "-o", "t"], 10)],
)
def test_command_speed(tmp_path, arguments, limit_s):
    (tmp_path / "board.toml").write_text(preset_text("ocxo"))
    plant = make_plant(preset_config("ocxo"), duration_s=86_400)
    np.savetxt(tmp_path / "day.txt", plant.oscillator_s - plant.reference_s)
    assert best_seconds(tmp_path, *arguments, runs=2) <= limit_s


def test_the_ocxo_prediction_matches_simulation():
    design = phasehold.design(preset_config("ocxo"))
    plant = make_plant(design.config, duration_s=300_000)
    scores = score(run_closed_loop(phasehold.Loop(design), plant))
    ratios = scores.adev["output"][:14] / design.prediction.adev(scores.tau_s[:14])
    print(f"\nsimulated over predicted ADEV to 8192 s: {ratios.min():.2f} to {ratios.max():.2f}")
    assert ratios == pytest.approx(1, abs=0.25)


@cache
def against_lars(name, recorded):
    """Per seed: peak ratio over that of Lars in hindsight, and time error over Lars's limit."""
    rows = []
    for seed in SEEDS:
        case = modelled_case(name, recording("clocks/gps_1pps_phase.txt.gz"), seed, recorded)
        ours = score(run_closed_loop(phasehold.Loop(self_tuned(case)), case.plant))
        lars = tune_in_hindsight(LARS, case.plant)
        best = min(peak for peak, error_s in lars.tried if error_s <= lars.time_error_limit_s)
        rows.append((ours.peak_ratio / best, ours.time_error_s / lars.time_error_limit_s))
    rows = np.array(rows)
    print(
        f"\n{name}, from {recorded} s: median {np.median(rows, axis=0).round(2)}, "
        f"worst {rows.max(axis=0).round(2)}; "
        f"{np.all(rows <= (1.1, 1), axis=1).sum()} of {len(rows)} within both limits"
    )
    return rows


@pytest.mark.parametrize("recorded", [RECORD_S, 86_400])
@pytest.mark.parametrize("name", MODELS)
def test_out_of_sample_in_the_median(name, recorded, request):
    if name == "rubidium":
        reason = "Lars is handed the frequency and runs almost open; phasehold starts cold"
        request.applymarker(pytest.mark.xfail(reason=reason))
    peak, time_error = np.median(against_lars(name, recorded), axis=0)
    assert peak <= 1.1
    assert time_error <= 1


@pytest.mark.xfail(reason="three hours can misrepresent a good oscillator; see docs/tuning.md")
def test_out_of_sample_in_every_draw():
    assert all(np.all(against_lars(name, RECORD_S) <= (1.1, 1)) for name in MODELS)
