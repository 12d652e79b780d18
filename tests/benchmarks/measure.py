"""The time and memory of a Python command, in a process of its own."""

import subprocess
import sys
from typing import NamedTuple

# A child starts with its parent's peak memory, so a small parent stands between it and pytest.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
child = os.spawnv(os.P_NOWAIT, sys.executable, [sys.executable, *sys.argv[1:]])
_, status, usage = os.wait4(child, 0)
print("\\n", os.waitstatus_to_exitcode(status), time.perf_counter() - start, usage.ru_maxrss)
"""


class Measured(NamedTuple):
    seconds: float  # By the wall clock, imports included.
    megabytes: float
    output: str


def measured(*arguments, status=0, cwd=None):
    command = [sys.executable, "-c", _LAUNCHER, *map(str, arguments)]
    result = subprocess.run(
        command, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=True
    )
    output, code, seconds, peak = result.stdout.rsplit(maxsplit=3)
    assert int(code) == status, output
    return Measured(float(seconds), int(peak) / (1e6 if sys.platform == "darwin" else 977), output)


def best_seconds(folder, *arguments, runs=3):
    """Of a phasehold command."""
    seconds = min(measured("-m", "phasehold", *arguments, cwd=folder).seconds for _ in range(runs))
    print(f"\nphasehold {' '.join(arguments)}: {seconds:.2f} s")
    return seconds
