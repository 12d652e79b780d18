import http.client
import json
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from phasehold.device.virtual import VirtualBoard
from phasehold.monitor.history import History
from phasehold.monitor.server import serving
from phasehold.monitor.sources import LogTail
from phasehold.records.reader import read_record
from tests.browser import drag_across, open_page
from tests.ntp.servers import ScriptedServer
from tests.support import run_cli

HEADER = (
    "# phasehold log 1\nutc,uptime_s,state,fault,phase_s,frequency,dac,temperature_c,"
    "error_bound_s,holdover_bound_s,holdover_ready,time_valid,missed\n"
)
MARKUP = '<img src=x onerror="document.title=1">'


def rows(seconds, state="locked", fault="", reboot_at=0):
    start = np.datetime64("2026-01-01T00:00:00")
    return "".join(
        f"{start + second}Z,{second - reboot_at},{state},{fault},{(-1) ** second * 2e-9},1e-12,"
        f"{30000 + second},25.5,8e-9,3e-6,0,1,7\n"
        for second in seconds
    )


def append(path, text):
    with path.open("a") as stream:
        stream.write(text)


def catch_up(tail):
    while tail.read():
        pass


def get(address, route, host=None):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
    connection.request("GET", route, headers={"Host": host} if host else {})
    reply = connection.getresponse()
    return reply.status, reply.read().decode()


def metrics(address):
    families = text_string_to_metric_families(get(address, "/metrics")[1])
    samples = (sample for family in families for sample in family.samples)
    return {" ".join([s.name, *s.labels.values()]): s.value for s in samples}


@contextmanager
def monitoring(path):
    history, stop = History(), threading.Event()
    tail = LogTail(path, history)
    thread = threading.Thread(target=tail.run, args=(stop,))
    thread.start()
    try:
        with serving("0", history, path.name) as address:
            yield address
    finally:
        stop.set()
        thread.join()


def test_a_growing_log_through_a_torn_row_noise_and_a_reboot(tmp_path):
    path, history = tmp_path / "run.csv", History()
    path.write_text(HEADER + rows(range(3)) + rows([3])[:30])
    tail = LogTail(path, history)
    assert history.status().rows == 3
    append(path, rows([3])[30:] + "garbage\n" + rows([4]).replace("25.5", "2x") + HEADER)
    append(path, rows([60, 61], reboot_at=59))
    catch_up(tail)
    columns = history.window(0, None).columns
    assert columns["time_s"].tolist() == [0, 1, 2, 3, 60, 61]
    assert (columns["dac"] - 30000).tolist() == [0, 1, 2, 3, 60, 61]


def test_daily_files_and_a_replaced_file_are_followed(tmp_path):
    history = History()
    (tmp_path / "run-2026-01-01.csv").write_text(HEADER + rows(range(5)))
    tail = LogTail(tmp_path / "run.csv", history)
    (tmp_path / "run-2026-01-02.csv").write_text(HEADER + rows(range(5, 8)))
    catch_up(tail)
    (tmp_path / "run-2026-01-02.csv").write_text(HEADER + rows(range(8, 20)))
    catch_up(tail)
    assert history.window(0, None).columns["time_s"].tolist() == list(range(20))


def test_only_the_newest_rows_are_kept():
    history = History(capacity=100)
    history.add_lines(HEADER.splitlines())
    for first, last in [(0, 90), (90, 120), (120, 130), (130, 500), (500, 530)]:
        history.add_lines(rows(range(first, last)).splitlines())
        assert history.window(0, None).columns["time_s"].tolist() == list(range(last))[-100:]
    assert history.window(-10, None).columns["time_s"].tolist() == list(range(519, 530))


def test_metrics_and_staleness():
    history = History()
    with serving("0", history, "test") as address:
        assert metrics(address) == {"phasehold_up": 0, "phasehold_rows_total": 0}
        history.add_lines((HEADER + rows(range(9), "fault", 'a"b\\')).splitlines())
        expected = {
            "phasehold_up": 1,
            "phasehold_phase_seconds": 2e-9,
            "phasehold_holdover_bound_seconds": 3e-6,
            "phasehold_holdover_ready": 0,
            "phasehold_time_valid": 1,
            "phasehold_missed_total": 7,
            "phasehold_state fault": 1,
            "phasehold_state locked": 0,
            'phasehold_fault a"b\\': 1,
        }
        assert expected.items() <= metrics(address).items()
        history.add_lines(rows([9], "fault", "efc_sign").splitlines(), arrived_s=time.time() - 600)
        assert metrics(address)["phasehold_up"] == 0
        stale, fault = json.loads(get(address, "/view")[1])["alerts"]
        assert stale == "No new data for 10 min."
        assert "dac.gain" in fault


def test_the_server_is_on_loopback_and_answers_only_its_own_routes_and_names():
    with serving("0", History(), "test") as address:
        assert address.startswith("http://127.0.0.1:")
        assert get(address, "/", "localhost:1234")[0] == 200
        assert get(address, "/view", "clock.example")[0] == 403
        assert get(address, "/server.py")[0] == 404
        assert get(address, "/view?start=nan")[0] == 400


def test_an_ntp_log_is_shown_and_analysed(tmp_path):
    path = tmp_path / "ntp.csv"
    with ScriptedServer(ahead_s=2.5) as server:
        assert (
            run_cli("ntp", server.address, "--poll", 0.02, "--count", 60, "-o", path).exit_code == 0
        )
    with monitoring(path) as address:
        view = json.loads(get(address, "/view?start=0")[1])
    assert {"phase", "gated", "round trip"} < {trace["name"] for trace in view["series"]["data"]}
    assert view["adev"]
    assert np.nanmedian(read_record(path).phase_s) == pytest.approx(-2.5, abs=0.05)


def test_refusals(tmp_path):
    (tmp_path / "other.txt").write_text("1e-9\n2e-9\n")
    (tmp_path / "run.csv").write_text(HEADER)
    with serving("0", History(), "test") as taken:
        for arguments, message in [
            (["absent.csv"], "no such file"),
            (["other.txt"], "phasehold analyze"),
            (["run.csv", "--port", "x"], "not both"),
            (["run.csv", "--listen", "everywhere"], "HOST:PORT"),
            (["run.csv", "--listen", urlsplit(taken).port], "change --listen"),
        ]:
            result = run_cli("monitor", tmp_path / arguments[0], *arguments[1:])
            assert (result.exit_code, message in result.stderr) == (2, True)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGTERM")
def test_the_command_follows_a_virtual_board_to_lock():
    with VirtualBoard(speed=200) as board:
        words = [
            sys.executable,
            "-m",
            "phasehold",
            "monitor",
            "--port",
            board.port,
            "--listen",
            "0",
        ]
        with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
            try:
                address = process.stdout.readline().split()[-1]
                deadline = time.monotonic() + 90
                while not (found := metrics(address)).get("phasehold_state locked"):
                    assert time.monotonic() < deadline
                    time.sleep(0.2)
            finally:
                process.terminate()
    assert process.returncode == 0
    assert abs(found["phasehold_phase_seconds"]) < 1e-6
    assert found["phasehold_holdover_bound_seconds"] > found["phasehold_error_bound_seconds"]


def test_the_page_in_a_browser(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text(HEADER + rows(range(100), "acquiring") + rows(range(100, 5100)))
    slow = {"timeout": 90_000}
    with monitoring(path) as address, open_page(address) as page:

        def wait_for_span(start_s, stop_s):
            page.wait_for_function(
                """([start, stop]) => {
                  const layout = document.getElementById("series").layout;
                  if (!layout) return false;
                  const [a, b] = layout.xaxis.range.map(t => t * layout.meta.time_unit_s);
                  return Math.abs(a - start) < 30 && Math.abs(b - stop) < 30; }""",
                arg=[start_s, stop_s],
            )

        wait_for_span(100, 5100)
        expect(page.locator("#state")).to_have_text("locked")
        facts = dict(zip(*(page.locator(t).all_text_contents() for t in ("dt", "dd")), strict=True))
        wanted = {"Holdover bound, 24 h": "3 µs", "Holdover ready": "no", "Time valid": "yes"}
        assert wanted.items() <= facts.items()
        names = set(page.locator("#series .legendtext").all_text_contents())
        assert {"phase", "frequency", "DAC", "temperature", "holdover bound, 24 h"} < names
        # Phase alternating by ±a has an Allan deviation of 4a / sqrt(2) at one second.
        expect(page.locator("#adev .point").first).to_be_attached(**slow)
        adev = page.locator("#adev").evaluate("plot => plot.calcdata[0][0].y")
        assert adev == pytest.approx(8e-9 / 2**0.5, rel=1e-5)

        drag_across(page, page.locator("#series"))
        append(path, rows(range(5100, 5200), MARKUP, MARKUP))
        expect(page.locator("#state")).to_have_text(MARKUP, **slow)
        expect(page.locator("#alerts")).to_contain_text(f"Fault: {MARKUP}")
        wait_for_span(2100, 3100)  # New rows do not undo the zoom.
        page.get_by_role("button", name="All").click()
        wait_for_span(0, 5200)
        assert MARKUP in page.locator("#series .legendtext").all_text_contents()
        assert page.locator("img").count() == 0
