"""The CSV log of `ntp`."""

from pathlib import Path

from phasehold.ntp.client import Sample
from phasehold.ntp.session import Row
from phasehold.remote.appending import resume_rows

_SIGNATURE = "# phasehold ntp 1\n"


def heading(poll_s: float) -> str:
    return f"{_SIGNATURE}# interval_s: {poll_s:g}\n{','.join(Row._fields)}\n"


def format_row(row: Row) -> str:
    numbers = ("" if value is None else f"{value:.9f}" for value in row[1:-2])
    return f"{row.time_s:.6f},{','.join(numbers)},{row.state},{row.outcome}\n"


def resume_log(path: Path, poll_s: float) -> list[Sample]:
    """Make the file ready for more rows, and give its latest polls."""
    lines = resume_rows(path, _SIGNATURE) if path.is_file() else []
    if not lines:
        with path.open("a", newline="") as stream:
            stream.write(heading(poll_s))
    samples = []
    for line in lines:
        try:
            time_s, phase_s, delay_s, *_, outcome = line.split(",")
            measured = (float(phase_s), float(delay_s)) if phase_s else (None, None)
            samples.append(Sample(float(time_s), outcome, *measured))
        except ValueError:
            continue  # The past only warms the correctors up.
    return samples
