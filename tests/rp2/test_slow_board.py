"""The 1PPS board code, from edges on the pins to readings, with the PIO programs running."""

import math
from functools import cache

import pytest

from tests.boards.harness import document
from tests.emulation.pio_timing import Edges
from tests.emulation.plant import DividedOutside, Oscillator
from tests.rp2.pio_chip import PioChip
from tests.rp2.stand_ins import load_firmware

CRYSTAL_ERROR = 47e-6
MODELS = {"pico": 125_000_000, "pico2": 150_000_000}


@cache
def pico(model, divider):
    return document("pico", board={"model": model, "divider": divider})


class Bench:
    """A perfect oscillator, and reference pulses at the given true times."""

    def __init__(self, times_s, model="pico", divider="internal"):
        self.chip = chip = PioChip(MODELS[model])
        self._per_s = per_s = chip.hz * (1 + CRYSTAL_ERROR)
        self.oscillator = Oscillator(10e6, per_s)
        self.pulses_s = []
        edges = [(time_s * per_s + late, not late) for time_s in times_s for late in (0, 100)]
        chip.timing.drive(2, Edges(edges))
        if divider == "internal":
            chip.timing.drive_clock(3, self.oscillator)
            chip.timing.follow_output(4, self._on_pulse)
        else:
            chip.timing.drive(5, DividedOutside(self.oscillator, 10**7, self._on_pulse))
        settings = pico(model, divider)
        self.board = load_firmware(settings, chip).load("phasehold_fw.boards.rp2")
        self.board = self.board.open_board(settings)

    def _on_pulse(self, cycle, level):
        if level:
            self.pulses_s.append(cycle / self._per_s)

    def readings(self, count):
        found = []
        while len(found) < count:
            found += filter(None, [self.board.poll()])
        return found

    def phases_s(self, count):
        return [None if r.phase_fs is None else r.phase_fs * 1e-15 for r in self.readings(count)]

    def true_phase_s(self, offset_s):
        return math.remainder(offset_s - self.pulses_s[-1], 1)


def seconds(offset_s, count):
    return [number + offset_s for number in range(count)]


def about(phase_s):
    """Each timestamp is rounded, and so is the period that scales their difference."""
    return pytest.approx(phase_s, abs=20e-9)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("divider", ["internal", "external"])
def test_neither_counter_wrap_nor_crystal_error_shows_in_the_phase(model, divider):
    """0.3 s of phase would be read 14 µs wrong at face value. X itself wraps after 69 s."""
    bench = Bench(seconds(0.3, 80), model, divider)
    phases_s = bench.phases_s(75)[2:]
    assert phases_s == [about(bench.true_phase_s(0.3))] * 73


def test_missing_and_doubled_edges():
    times_s = sorted({*seconds(0.9001, 20), 5.9001005, 7.6, 8.2} - {10.9001, 11.9001})
    bench = Bench(times_s)
    phases_s = bench.phases_s(16)[2:]
    good = about(bench.true_phase_s(0.9001))
    assert phases_s == [good] * 8 + [None] * 2 + [good] * 4


def test_a_burst_that_overflows_the_fifo_leaves_later_pulses_right():
    burst = [5.6 + 2e-6 * number for number in range(50)]
    bench = Bench(sorted(seconds(0.9001, 20) + burst))
    assert bench.phases_s(10)[2:] == [about(bench.true_phase_s(0.9001))] * 8


def test_edges_wait_in_the_fifos_while_the_processor_is_busy():
    bench = Bench(seconds(0.9001, 20))
    bench.readings(4)
    bench.chip.run(3 * bench.chip.hz + bench.chip.hz // 10)
    readings = bench.readings(4)
    assert [r.phase_fs * 1e-15 for r in readings] == [about(bench.true_phase_s(0.9001))] * 4
    assert [round(r.age_ms, -3) for r in readings] == [2000, 1000, 0, 0]


@pytest.mark.parametrize("divider", ["internal", "external"])
@pytest.mark.parametrize("offset_s", [0.05, 0.39, 0.41, 0.8999, 0.9001, 0.95])
def test_after_a_step_every_reading_includes_it_or_is_none(offset_s, divider):
    bench = Bench(seconds(offset_s, 20), divider=divider)
    before_fs = bench.readings(4)[-1].phase_fs
    bench.board.step_phase(-round(before_fs, -8))
    readings = bench.readings(6)
    phases_s = [r.phase_fs * 1e-15 for r in readings if r.phase_fs is not None]
    assert len(phases_s) >= 4 and max(map(abs, phases_s)) < 70e-9
    assert all(reading.oscillator_running for reading in readings)
    if divider == "internal":
        assert abs(bench.true_phase_s(offset_s)) < 70e-9


def test_a_dead_oscillator_still_gives_a_reading_each_second():
    bench = Bench(seconds(0.9001, 20))
    bench.readings(4)
    start = bench.chip.cycles
    bench.oscillator.retune(start, -1)
    readings = bench.readings(5)
    assert [(r.phase_fs, r.oscillator_running) for r in readings] == [(None, False)] * 5
    assert (bench.chip.cycles - start) / bench.chip.hz == pytest.approx(5.5, abs=0.5)
