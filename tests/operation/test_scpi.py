"""The console, as other programs and careless people use it."""

import json
import re
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasehold_fw.boards.base import NO_HOST
from phasehold_fw.framing import seal, unseal
from phasehold_fw.scpi import COMMANDS, scientific
from phasehold_fw.storage import SavedState, load_design
from tests.operation.rig import GNSS, START_UNIX_S, Rig, designed


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path, gnss=GNSS, reference={"delay_s": 100e-9})
    rig.run(120)
    return rig


def check_time_code(text):
    """ntpd's checks. Returns the time and the five flags."""
    code = re.fullmatch(r"T2(\d{14})([0-9][0-3][-+0][01][01])([0-9A-F]{2})", text)
    assert int(code[3], 16) == sum(text[:21].encode()) % 256
    return datetime.strptime(code[1], "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp(), code[2]


def test_ntpd_sequence(rig):
    def lines(command):
        text = rig.send(command)
        return [line.rpartition("> ")[2] for line in text.split("\r\n")[:-1]]

    identity, zone = lines(b"*IDN?\r:PTIME:TZONE?\r")[-2:]
    assert "58503A" in identity and zone == "+0,+0"
    for _ in range(3):
        rig.run(64)
        assert rig.send(b"") == ""  # Between polls, the port stays silent.
        (code,) = lines(b":PTIME:TCODE?\r")
        assert check_time_code(code)[1] == "10000"
    for screen in (b":SYSTEM:PRINT?\r", b":SYSTEM:STATUS?\r"):
        assert len(list(filter(None, lines(screen)))) == 22
    assert 9 <= int(*lines(b":GPS:SAT:TRAC:COUNT?\r")) <= 12
    assert abs(int(*lines(b":DIAG:ROSC:EFC:ABS?\r")) - 31768) < 150  # 3e-9 is 1000 codes.
    assert float(*lines(b":DIAG:ROSC:EFC:REL?\r")) == pytest.approx(-3.05, abs=0.5)
    assert rig.send(b":NONSENSE\r") == "E-113> "
    assert rig.send(b"*CLS\r\r") == "scpi > scpi > "


def test_lady_heather_sequence(rig):
    def exchange(command):
        text = rig.send(command.encode() + b"\n")
        assert text.count(">") == 1 and text.endswith("> ")
        return text.rpartition("\r\n")[0]

    for command in (":SYST:COMM:SER1:FDUP 0", ":PTIM:TCOD:FORM F2"):
        assert rig.send(command.encode() + b"\n").endswith("scpi > ")
    _, model, _, _ = exchange("*IDN?").split(",")
    assert "58" in model and "59" not in model and "3801" not in model
    number = r"[-+]\d\.\d{5,}E[-+]\d{3}"
    answered = {
        ":PTIM:TINT?": number,
        ":DIAG:ROSC:EFC?": number,
        ":ROSC:HOLD:DUR?": number + ",0",
        ":ROSC:HOLD:TUNC:PRED?": number + ",0",
        ":STATUS:OPER:HARD:COND?": r"\+0",
    }
    others = [
        ":GPS:POS?",
        ":GPS:SAT:TRAC:IGN?",
        ":PTIM:PPS:EDGE?",
        ":DIAG:GPS:UTC?",
        ":DIAG:LIF:COUNT?",
    ]
    others += [f":PTIM:LEAP:{name}?" for name in ("ACC", "GPST", "DATE")]
    others += [f":PTIM:GPS:{name}?" for name in ("EMAN", "ADEL", "SAT:TRAC", "SAT:VIS:PRED")]
    others += [":PTIM:GPS:POS:SURV:STAT?", ":PTIM:GPS:POS:SURV:PROG?"]
    for query, shape in (answered | dict.fromkeys(others, "")).items():
        check_time_code(exchange(":PTIM:TCOD?"))
        assert re.fullmatch(shape, exchange(query)), query
    assert "SELF TEST" in exchange(":SYST:STAT?").split("\r\n")[-1]
    states = []
    for action in (":SYNC:HOLD:INIT", ":SYNC:HOLD:REC:INIT", ":SYNC:IMM"):
        exchange(action)
        rig.run(15)
        states.append(rig.app.core.state)
    assert states == ["holdover", "locked", "acquiring"]


def test_uhd_sequence(rig):
    assert "LC_XO" in rig.send(b"*IDN?\r\n")
    setup = ["SYST:COMM:SER:ECHO OFF", "SYST:COMM:SER:PRO OFF", "GPS:GPGGA 1", "GPS:GGAST 0"]
    for command in [*setup, "GPS:GPRMC 1", "SERV:TRAC 1"]:
        rig.send(command.encode() + b"\r\n")
    assert {line[:4] for line in rig.send(b"").splitlines()} == {"#PH1", "$GPR", "$GPG"}


def test_the_time_code_leaves_980_ms_before_the_pulse_that_it_names(rig):
    rig.send(b"*CLS\n")
    rig.wire.output.clear()
    rig.wire.input.extend(b":PTIM:TCOD?\n")
    while not rig.wire.output:
        rig.app.run_once()
    named, _ = check_time_code(rig.wire.output[:23].decode())
    assert 1000 * (named - START_UNIX_S) - rig.board.now_ms == 980


def test_before_lock_the_time_code_is_invalid_and_holdover_is_refused(tmp_path):
    rig = Rig(tmp_path, gnss=GNSS)
    assert check_time_code(rig.ask(":PTIM:TCOD?"))[1][-1] == "1"
    assert rig.ask(":ROSC:HOLD:TUNC:PRED?") == -230
    assert rig.ask(":SYNC:HOLD:INIT") == -221


def test_time_interval_is_the_phase_less_the_cable_delay(rig):
    rig.send(b"*CLS\n")
    reply = rig.send(b":PTIM:TINT?\n", passes=0)
    assert float(reply.split()[0]) == pytest.approx(rig.app.phase_fs / 1e15 - 100e-9, abs=1e-12)
    assert abs(float(reply.split()[0])) < 20e-9


def test_holdover_queries(rig):
    day_s = float(rig.ask(":SYNC:HOLD:TUNC:PRED?").split(",")[0])
    assert day_s == pytest.approx(rig.app.core.holdover_bound_fs(86400) / 1e15, rel=0.05)
    rig.world.pulsing = False
    rig.run(100)
    duration, flag = rig.ask(":ROSCillator:HOLDover:DURation?").split(",")
    assert 99 <= float(duration) <= 103 and flag == "1"
    assert rig.ask(":SYNC:STAT?;LOCK?;VAL?;FAUL?;JUMP?;HOLD:READ?") == "HOLDOVER;0;1;NONE;0;0"
    assert 1e-9 < float(rig.ask(":SYNC:HOLD:TUNC:PRES?")) < day_s
    assert rig.ask(":PTIM:TINT?") == -230


def test_a_fault_is_named(tmp_path):
    rig = Rig(tmp_path, simulation={"efc_slope": -1.0})
    sample = rig.run(400)[-1]
    assert (sample.state, sample.fault, sample.time_valid) == ("fault", "efc_sign", False)
    assert rig.ask(":SYNC:FAUL?;:STAT:OPER:HARD:COND?") == "EFC_SIGN;+192"
    assert rig.ask(":SYST:STAT?").endswith("SELF TEST: efc_sign")


def test_manual_dac_keeps_measuring_and_lapses(rig):
    rig.send(seal("!1 :DIAG:ROSC:EFC:ABS 4.1768E4,60"))
    samples = rig.run(50)
    assert {(sample.state, sample.dac) for sample in samples} == {("manual", 41768)}
    slope = (samples[-1].raw_phase_s - samples[0].raw_phase_s) / 49
    assert slope == pytest.approx(10_000 * 3e-12, rel=0.02)
    assert rig.run(100)[-1].state == "locked"


@pytest.mark.parametrize(
    ("argument", "error"),
    [
        ("", -120),
        ("ten", -120),
        ("nan", -120),
        ("1e999", -222),
        ("65536", -222),
        ("-1", -222),
        ("5,-1", -222),
        ("--5", -120),
    ],
)
def test_a_bad_dac_code_changes_nothing(rig, argument, error):
    assert rig.ask(f":DIAG:ROSC:EFC:ABS {argument}") == error
    assert rig.app.core.state == "locked"


def test_error_queue_is_first_in_first_out_and_bounded(rig):
    rig.send(b"*CLS\n:SYNC:OFFS 1\n" + b"?\n" * 20)
    replies = [rig.send(b":SYST:ERR?\n").split("\r")[0] for _ in range(9)]
    assert replies[:2] == ['-221,"Settings conflict"', '-113,"Undefined header"']
    assert replies[7:] == ['-350,"Queue overflow"', '+0,"No error"']


def test_plain_commands_pause_the_streams_and_sealed_ones_do_not(rig):
    rig.ask("*IDN?")
    assert not rig.run(140)
    assert rig.run(20)[-1].dropped == 0
    rig.ask("*IDN?")
    lines = rig.send(seal("!a7 :SYNC:LOCK?")).encode().split(b"\r\n")
    assert "#PHR a7 0 1" in map(unseal, lines)
    assert len(rig.run(3)) == 3


@pytest.mark.parametrize("sign", [[NO_HOST], b"\x10\x1f\x10\x03"], ids=["closed", "gpsd"])
def test_the_pause_ends_when_the_client_is_seen_to_be_gone(rig, sign):
    rig.ask("*IDN?")
    assert "$GPRMC" in rig.send(sign)


def test_a_damaged_sealed_command_is_not_obeyed(rig):
    assert "#PHR" not in rig.send(seal("!1 :DIAG:ROSC:EFC:ABS 100").replace(b"100", b"101"))
    assert rig.app.core.state == "locked"


def upload(rig, document):
    text = json.dumps(document, separators=(",", ":"))
    for start in range(0, len(text), 150):
        assert rig.ask(f":SYST:DES:DATA {start},{text[start : start + 150]}") == ""
    return rig.ask(":SYST:DES:LOAD")


def test_a_new_design_keeps_lock_and_wiring_and_is_stored(rig):
    new, _ = designed(reference={"noise_s": 9e-9, "delay_s": 100e-9})
    shown = []
    rig.board.show = shown.append
    assert upload(rig, new) == ""
    rig.run(100)
    assert set(shown) == {"locked"}
    stored = load_design(rig.board.folder)
    assert stored["loop"] == new["loop"] and stored["gnss"]["baud"] == 9600


def test_an_unusable_design_is_refused(rig):
    before, core = json.dumps(rig.document), rig.app.core
    incomplete, _ = designed()
    del incomplete["loop"]["steady"]
    assert upload(rig, designed(dac={"bits": 18})[0]) == -221
    assert upload(rig, [1, 2]) == -230
    assert rig.ask(":SYST:DES:DATA 500,{}") == -222
    assert upload(rig, incomplete) == -300
    assert json.dumps(rig.document) == before and rig.app.core is core


def test_offsets_are_taken_once_each(tmp_path):
    rig = Rig(tmp_path, reference={"kind": "offsets"})
    rig.wire.input.extend(seal("!1 :SYNC:OFFS -1.5E-9,77"))
    assert [sample.phase_s for sample in rig.run(3)] == [None, -1.5e-9, None]
    assert rig.ask(":SYNC:OFFS 2E-9,77") == -230


def test_ctrl_c_from_mpremote_stops_the_application_but_a_binary_probe_does_not(rig):
    rig.board.speed = 10  # The rig's time leaps, but a probe's bytes come together.
    rig.send(b"\x10\x1f\x10\x03" + b"\xb5\x62\x0a\x03\x00\x00\x0d\x03" + b"half a line\x03")
    assert rig.ask("*OPC?") == "1"
    closed, code = [], rig.board.code
    rig.board.close = lambda: closed.append(True)
    rig.wire.input.extend(b"\r\x03\r\x01")
    with pytest.raises(KeyboardInterrupt):
        rig.app.run()
    assert closed and not rig.wire.claimed and abs(rig.board.code - code) < 200
    assert bytes(rig.wire.input) == b"\r\x01"  # Left for the REPL.
    assert SavedState(rig.board.folder).values


def test_the_boards_own_lines_echoed_back_are_ignored(rig):
    assert ">" not in rig.send(bytes(rig.wire.output[-2000:]).partition(b"\n")[2])


@given(st.integers(-(10**20), 10**20), st.integers(-20, 5))
def test_scientific_notation_is_exact(value, exponent):
    assert float(scientific(value, exponent)) == float(f"{value}e{exponent}")


arguments = st.text('0123456789+-.,eE ON[{"', max_size=30)
commands = st.builds("{} {}".format, st.sampled_from(sorted(COMMANDS)), arguments)
noise = st.one_of(
    st.binary(max_size=200),
    st.text(":;?*! \t\rA1", max_size=30).map(str.encode),
    commands.map(lambda text: text.encode() + b"\n"),
    commands.map(lambda text: seal("!1 " + text)),
    st.just(b"A" * 5000),
)


@given(st.lists(noise, max_size=10))
def test_no_byte_stream_crashes_stalls_or_grows_the_console(tmp_path_factory, stream):
    rig = Rig(tmp_path_factory.mktemp("board"))
    rig.wire.input.extend(b"".join(stream).replace(b"\x03", b""))
    while rig.wire.input:
        waiting, intervals = len(rig.wire.input), rig.app.intervals
        rig.app.run_once()
        assert waiting - len(rig.wire.input) <= 64 and rig.app.intervals == intervals + 1
        assert len(rig.app.console._line) <= 201 and len(rig.app.console.errors) <= 8
    rig.send(b"\n", passes=40)
    assert "#PHR z 0 1*" in rig.send(seal("!z *OPC?"))
    assert rig.app.exceptions == 0
