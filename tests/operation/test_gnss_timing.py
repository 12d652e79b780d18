"""Which pulses are used, the sawtooth, and the time of day."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pynmeagps import NMEAReader
from pyubx2 import UBXMessage, UBXReader

from phasehold_fw.gnss.receiver import Receiver
from phasehold_fw.gnss.service import sentence
from phasehold_fw.gnss.time_of_day import civil
from tests.operation.rig import GNSS, START_UNIX_S, Rig, World
from tests.support import recording

SETTINGS = {"qerr_sign": 1, "fix_timeout_ms": 2500, "earliest_year": 1980, "setup": ["00"]}


class Bench:
    """A receiver whose messages and their timing the test chooses."""

    def __init__(self, **settings):
        self.receiver = Receiver(SETTINGS | settings, self)
        self.pulse_ms, self.waiting, self.written = 0, b"", []

    def any(self):
        return len(self.waiting)

    def readinto(self, buffer, count):
        buffer[:count], self.waiting = self.waiting[:count], self.waiting[count:]
        return count

    def write(self, frame):
        self.written.append(frame)

    def hear(self, after_ms, data=b""):
        self.waiting += data
        while self.waiting:
            self.receiver.poll(self.pulse_ms + after_ms)
        self.receiver.poll(self.pulse_ms + after_ms)

    def second(self, data=b""):
        """Messages, then the next pulse, whose raw phase is 0."""
        self.hear(100, data)
        self.hear(1000)
        self.pulse_ms += 1000
        return self.receiver.pulse(0, self.pulse_ms)

    def time(self):
        clock = self.receiver.clock
        return clock.time and "{}-{:02}-{:02} {:02}:{:02}:{:02}".format(*civil(clock.time))


def rmc(clock="120000", date="010126", status="A"):
    return sentence(f"GNRMC,{clock}.00,{status},4807.038,N,01131.000,E,0,0,{date},,,A")


def tim_tp(qerr_ps, **flags):
    return UBXMessage("TIM", "TIM-TP", 0, qErr=qerr_ps, **flags).serialize()


def sawtooth_noise(tmp_path, late=0, **gnss):
    """Rms of the raw and the corrected phase about a line, with a 50 ps detector."""
    rig = Rig(
        tmp_path,
        World(noise_s=0.3e-9, sawtooth_s=4e-9),
        gnss=GNSS | gnss,
        reference={"resolution_s": 5e-11},
    )
    if late:
        speak, queue = rig.board.gnss_uart.speak, [0]

        def speak_late(unix_s, fix, qerr_ps):
            queue.append(qerr_ps)
            speak(unix_s, fix, queue.pop(0))

        rig.board.gnss_uart.speak = speak_late
    rig.app.set_manual(32768, 0)
    samples = rig.run(320)[20:]
    time_s = np.arange(len(samples))
    phases = np.array([(sample.raw_phase_s, sample.phase_s) for sample in samples]).T
    return [np.std(phase - np.polyval(np.polyfit(time_s, phase, 1), time_s)) for phase in phases]


def test_qerr_cuts_the_noise_five_times(tmp_path):
    raw, corrected = sawtooth_noise(tmp_path)
    print(f"raw {raw:.3g} s, corrected {corrected:.3g} s")
    assert raw == pytest.approx(4e-9 / 3**0.5, rel=0.05)
    assert raw / corrected > 5


@pytest.mark.parametrize("mistake", [{"late": 1}, {"qerr_sign": -1}])
def test_the_wrong_pulse_or_sign_is_worse_than_no_correction(tmp_path, mistake):
    raw, corrected = sawtooth_noise(tmp_path, **mistake)
    print(f"raw {raw:.3g} s, corrected {corrected:.3g} s")
    assert corrected > 1.3 * raw


def test_a_late_reading_keeps_its_own_qerr():
    bench = Bench()
    bench.hear(100, rmc() + tim_tp(111))
    bench.hear(1000)
    bench.hear(1100, rmc() + tim_tp(222))
    assert bench.receiver.pulse(0, 1000) == 111_000
    assert bench.receiver.pulse(0, 2000) == 222_000


def test_a_qerr_that_a_stall_left_in_doubt_goes_to_no_pulse():
    bench = Bench()
    bench.hear(100, rmc())
    bench.hear(1300, tim_tp(111))
    assert [bench.receiver.pulse(0, at) for at in (1000, 2000)] == [0, 0]


def test_a_qerr_is_used_once_and_only_if_it_is_believable():
    bench = Bench()
    heard = [tim_tp(5), b"", tim_tp(5, qErrInvalid=1), tim_tp(2_000_000), tim_tp(5, TpNotLocked=1)]
    assert [bench.second(rmc() + data) for data in heard] == [5000, 0, 0, 0, None]


def test_a_pulse_needs_a_fresh_valid_fix():
    bench = Bench()
    heard = [b"", rmc(status="V"), b"", rmc(), b"", b"", rmc(), rmc(status="V") + rmc()]
    assert [bench.second(data) == 0 for data in heard] == [0, 0, 0, 1, 1, 0, 1, 0]


def test_a_receiver_that_lost_its_settings_is_set_up_again():
    bench = Bench()
    for data in [tim_tp(0)] * 100 + [b""] * 35:
        bench.second(rmc() + data)
        bench.receiver.configure()
        assert len(bench.written) == 1 or not data
    assert len(bench.written) == 2


def test_the_recorded_cold_start_never_gives_the_wrong_date():
    bench, epoch, times = Bench(), b"", []
    with recording("gnss/ublox_cold_start.ubx").open("rb") as stream:
        for raw, message in UBXReader(stream):
            if message.identity == "NAV-PVT" and epoch:
                bench.second(epoch)
                epoch = b""
                fields = message.year, message.month, message.day, message.hour, message.min
                times.append((bench.time(), str(datetime(*fields, message.second))))
            epoch += raw
    known = [(ours, theirs) for ours, theirs in times if ours]
    assert len(known) == 581 - 52  # UTC is resolved at epoch 50, and believed at the third label.
    assert all(ours == theirs for ours, theirs in known)


def test_a_week_rollover_is_undone():
    bench = Bench(earliest_year=2019)
    for second in range(3):
        bench.second(rmc(f"00043{second}", "220899"))
    assert bench.time() == "2019-04-07 00:04:33"


def test_one_stray_label_is_ignored_and_a_lasting_change_is_followed():
    bench, seen = Bench(), []
    for second in [0, 1, 2, 40, 4, 23, 24, 25]:
        bench.second(rmc(f"1200{second:02}"))
        seen.append((bench.time() or "")[-2:] if bench.receiver.clock.trusted() else None)
    assert seen == [None, None, "03", "04", "05", "06", None, "26"]


@pytest.mark.parametrize(
    ("change", "ending"),
    [
        (1, ["23:59:58", "23:59:59", "23:59:60", "00:00:00"]),
        (-1, ["23:59:58", "00:00:00", "00:00:01", "00:00:02"]),
    ],
)
def test_an_announced_leap_second_is_kept_through_holdover(change, ending):
    bench = Bench()
    for second in range(4):
        warning = UBXMessage(
            "NAV",
            "NAV-TIMELS",
            0,
            lsChange=change,
            timeToLsEvent=121 - second,
            validTimeToLsEvent=1,
        )
        bench.second(rmc(f"23580{second}", "311216") + warning.serialize())
    times = [(bench.second(), bench.time())[1] for _ in range(117)]
    assert [time[11:] for time in times[-4:]] == ending
    assert times[-1].startswith("2017-01-01")


def test_an_unannounced_leap_second_is_followed_at_once():
    bench = Bench()
    for second in range(56, 61):
        bench.second(rmc(f"2359{second}", "311216"))
    assert bench.time() == "2017-01-01 00:00:00"
    assert bench.receiver.clock.trusted()


def sentences(rig, intervals):
    rig.wire.output.clear()
    rig.run(intervals)
    return re.findall(rb"^\$.*\n", bytes(rig.wire.output), re.MULTILINE)


def test_nmea_is_void_until_locked_runs_on_in_holdover_and_is_void_past_the_limit(tmp_path):
    rig = Rig(tmp_path, gnss=GNSS, holdover={"error_limit_s": 1.5e-8})
    lines = sentences(rig, 300)
    rig.world.pulsing = False
    lines += sentences(rig, 2000)
    assert all(re.fullmatch(rb"\$GP.*,\*[0-9A-F]{2}\r\n", line) for line in lines)  # As in UHD.
    assert max(map(len, lines)) <= 82
    parsed = [NMEAReader.parse(line, validate=1) for line in lines]
    status = "".join(message.status for message in parsed[::2])
    assert re.fullmatch("V{20,100}A{400,}V+", status)
    assert [message.quality for message in parsed[1::2]] == [letter == "A" for letter in status]
    start = datetime.fromtimestamp(START_UNIX_S, UTC)
    for second, message in list(enumerate(parsed[::2]))[5:]:
        assert datetime.combine(message.date, message.time, UTC) == start + timedelta(
            seconds=second
        )


def test_nmea_is_prompt_even_when_the_reading_is_late(tmp_path):
    rig = Rig(tmp_path, gnss=GNSS)
    rig.run(50)
    rig.wire.output.clear()
    gnss, sent = rig.app.gnss, []
    for now_ms in range(50_010, 53_000, 10):
        gnss.poll(now_ms)
        if now_ms % 1000 == 500 and now_ms > 51_000:
            gnss.correct(None, now_ms - 500)
        sent += [(now_ms, time) for time in re.findall(r"RMC,(\d+)", rig.wire.output.decode())]
        rig.wire.output.clear()
    assert sent == [(50_020, "080050"), (51_020, "080051"), (52_020, "080052")]


def test_a_bare_pulse_locks_and_claims_no_time_of_day(tmp_path):
    rig = Rig(tmp_path)
    rig.lock()
    assert b"$" not in rig.wire.output
    assert rig.ask(":PTIM:TCOD?") == -113
