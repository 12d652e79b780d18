"""Where corrections go: a file that takes each row exactly once, or standard output."""

import json
import math
import os
import sys
from pathlib import Path

from phasehold.errors import InputError
from phasehold.remote.appending import resume_rows
from phasehold.remote.journal import Correction


class Outlet:
    def __init__(self, path: Path | None, form: str, interval_s: float) -> None:
        self.path = path
        self._form = form
        self.last_time_s = -math.inf
        self._heading = ""
        if form == "csv":
            names = ",".join(Correction.model_fields)
            self._heading = f"# phasehold steer 1\n# interval_s: {interval_s:g}\n{names}\n"
        if path and path.is_file():
            self._resume(path)

    def write(self, rows: list[Correction]) -> None:
        rows = [row for row in rows if row.time_s > self.last_time_s]
        if not rows:
            return
        text = self._heading + "".join(self._line(row) + "\n" for row in rows)
        if self.path is None:
            sys.stdout.write(text)
            sys.stdout.flush()
        else:
            with self.path.open("ab") as stream:
                stream.write(text.encode())
                stream.flush()
                if self.path.is_file():
                    os.fsync(stream.fileno())
        self._heading, self.last_time_s = "", rows[-1].time_s

    def _line(self, row: Correction) -> str:
        values = row.model_dump()
        return json.dumps(values) if self._form == "jsonl" else ",".join(map(str, values.values()))

    def _resume(self, path: Path) -> None:
        signature = "# phasehold steer 1\n" if self._form == "csv" else '{"time_s": '
        last = "".join(resume_rows(path, signature)[-1:])
        try:
            if last.startswith("{"):
                self.last_time_s = float(json.loads(last)["time_s"])
            elif last:
                self.last_time_s = float(last.partition(",")[0])
        except (ValueError, KeyError):
            raise InputError(f"{path}: the last line is not a correction; remove it") from None
        if last:
            self._heading = ""
