"""Speed and memory of `analyze`, each run in its own process."""

import gzip
import math

import numpy as np
import pytest

from tests.benchmarks.measure import measured
from tests.statistics.test_noise_fit import scores

pytestmark = pytest.mark.bench

MONTH = 30 * 86400
ALLANTOOLS = """
import sys, time, allantools, numpy
phase = numpy.loadtxt(sys.argv[1])
for name in "adev oadev mdev tdev ohdev totdev tierms".split():
    getattr(allantools, name)(phase, taus="octave")
print(f"{time.process_time():.1f}", flush=True)
allantools.mtie(phase, taus=2.0 ** numpy.arange(13))
"""


def analyze(*arguments, status=0):
    return measured("-m", "phasehold", "analyze", *arguments, status=status)


def phase_file(path, points):
    """A block of noise is repeated, since formatting the numbers is slower than analysing them."""
    rng = np.random.default_rng(1)
    block = min(points, MONTH // 5)
    phase = 4e-9 * rng.normal(size=block) + 1e-11 * np.cumsum(rng.normal(size=block))
    text = "".join(f"{x:+.14E}\n" for x in phase.tolist())
    with path.open("w") as stream:
        stream.writelines([text] * (points // block))
    return path


def test_half_a_million_points_beside_allantools(tmp_path):
    path = phase_file(tmp_path / "phase.txt", 500_000)
    ours, megabytes, _ = analyze(path, "--json")
    theirs, _, without_mtie = measured("-c", ALLANTOOLS, path)
    print(
        f"\n500,000 points: {ours:.1f} s, {megabytes:.0f} MB. allantools: "
        f"{without_mtie.strip()} s without MTIE, {theirs:.1f} s with MTIE up to 4,096 s only"
    )
    assert ours <= 5


def test_a_month_and_ten_months(tmp_path):
    seconds = {}
    for points in (MONTH, 10 * MONTH):
        path, report = phase_file(tmp_path / "phase.txt", points), tmp_path / "report.html"
        seconds[points], megabytes, output = analyze(path, "--report", report)
        size = report.stat().st_size / 1e6
        print(f"\n{points:,}: {seconds[points]:.1f} s, {megabytes:.0f} MB, report {size:.1f} MB")
        assert size < 10
        assert points > MONTH or (seconds[points] <= 30 and megabytes <= 1000)
    path.unlink()
    assert "Reading" in output
    assert "Analysing" in output
    assert seconds[10 * MONTH] / seconds[MONTH] <= 10 * math.log(10 * MONTH) / math.log(MONTH)


def test_a_month_of_our_own_log(tmp_path):
    from phasehold.device.log_format import COLUMNS, format_header

    cells = dict.fromkeys(COLUMNS, "0") | {"event": "", "fault": "", "state": "locked"}
    cells |= {"utc": "{0}Z", "gnss_utc": "{0}Z", "sequence": "{1}", "uptime_s": "{1}.0"}
    cells |= dict.fromkeys(("raw_phase_s", "phase_s", "time_error_s", "frequency"), "{2}e-12")
    cells |= {"error_bound_s": "8.125e-09", "dac": "3{3}", "temperature_c": "2{3}"}
    row = ",".join(cells.values()) + "\n"
    rng, path, report = np.random.default_rng(1), tmp_path / "run.csv", tmp_path / "report.html"
    with path.open("w") as stream:
        stream.write(format_header(1.0))
        for day in range(30):
            second = np.arange(86400) + 86400 * day
            utc = (np.datetime64("2026-01-01T00:00:00") + second).astype(str)
            noise = rng.normal(0, 4000, 86400).astype(int), rng.integers(0, 999, 86400) / 100
            stream.writelines(map(row.format, *(c.tolist() for c in (utc, second, *noise))))
    seconds, megabytes, _ = analyze(path, "--report", report)
    size = report.stat().st_size / 1e6
    print(
        f"\n30 days of log, {path.stat().st_size / 1e6:.0f} MB: {seconds:.1f} s, "
        f"{megabytes:.0f} MB, report {size:.1f} MB"
    )
    path.unlink()
    assert (seconds <= 30, megabytes <= 1000, size < 10) == (True, True, True)


@pytest.mark.parametrize(
    "line", [b"1\n", b"1", b"1" * 999 + b"\n"], ids=["short", "endless", "long"]
)
def test_refusal_past_the_limit_is_quick(tmp_path, line):
    path = tmp_path / "huge.gz"
    path.write_bytes(gzip.compress(line * (10**7 // len(line))) * 2000)
    seconds, megabytes, output = analyze(path, status=2)
    print(f"\n20 GB compressed, refused in {seconds:.1f} s, {megabytes:.0f} MB")
    assert "limit" in output
    assert seconds < 3


@pytest.mark.parametrize("gaps", [False, True])
def test_coverage_of_the_noise_fit(gaps):
    for name, errors, _ in scores(150, gaps):
        one, two = np.mean(errors < 1), np.mean(errors < 2)
        print(f"\n{name}, gaps {gaps}: {one:.0%} within one sigma, {two:.0%} within two", end="")
        assert one >= 0.63
        assert two >= 0.92
