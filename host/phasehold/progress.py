"""Progress bars that appear only when work turns out to be long."""

import sys
from typing import NoReturn

from tqdm import tqdm


def progress(label: str, total: int | None, unit: str) -> "tqdm[NoReturn]":
    interval_s = 0.1 if sys.stderr.isatty() else 2.0
    return tqdm(
        desc=label,
        total=total,
        unit=unit,
        unit_scale=unit == "B",
        delay=2,
        mininterval=interval_s,
        leave=False,
    )
