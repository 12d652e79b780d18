"""The README's commands, as written. The real recordings' one is in tests/simulation."""

import signal
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager

from phasehold.config import load_config
from tests.deploy.mock_board import MockBoard
from tests.support import readme_commands, run_cli


@contextmanager
def running(*arguments):
    command = [sys.executable, "-m", "phasehold", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)


def succeeds(*arguments):
    result = run_cli(*arguments)
    assert result.exit_code == 0, result.stderr
    return result.stdout


def test_from_a_pico_to_a_tuned_clock(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands, log = readme_commands(), tmp_path / "run.csv"
    succeeds(*commands.pop("init"))
    assert "stable" in succeeds(*commands.pop("design"))
    assert succeeds(*commands.pop("validate")).count("pass") == 5
    with MockBoard(tmp_path / "pico") as pico:
        succeeds(*commands.pop("flash"), "--port", pico.port)
        assert pico.running

    with running(*commands.pop("virtual-board"), "--speed", "1500") as board:
        port = ("--port", board.stdout.readline().split()[-1])
        succeeds(*commands.pop("tune"), *port, "--duration", 1000)
        assert load_config("board.toml").reference.tdev
        with running(*commands.pop("log"), *port):
            deadline = time.monotonic() + 60
            while not (log.exists() and log.read_text().count("locked") > 500):
                assert time.monotonic() < deadline
                time.sleep(0.1)

    with running(*commands.pop("monitor"), "--listen", "0") as monitor:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(monitor.stdout.readline().split()[-1], timeout=30) as page:
            assert b"phasehold" in page.read()
    assert "in-loop" in succeeds(*commands.pop("analyze"))
    assert list(commands) == ["simulate"]
