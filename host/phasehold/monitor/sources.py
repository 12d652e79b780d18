"""Feeding a history from a growing log or from a board."""

import glob
import os
import threading
from pathlib import Path

from phasehold.device.link import follow
from phasehold.device.log_format import COLUMNS, format_row
from phasehold.errors import InputError
from phasehold.monitor.history import History
from phasehold.records.own import signature

_BLOCK_BYTES = 1 << 20
_BACKLOG_BYTES = 256 << 20  # About as many rows as a history keeps.
_LONGEST_LINE = 4096
_POLL_S = 0.25


class LogTail:
    """Reads what has been appended to a log, or to the daily files that stand for it."""

    def __init__(self, path: Path, history: History) -> None:
        self._path, self._history = path, history
        files = self._files()
        if not files:
            raise InputError(f"{path}: no such file; start `phasehold log -o {path.name}` first")
        backlog = 0
        for self._file in reversed(files):
            backlog += self._file.stat().st_size
            if backlog > _BACKLOG_BYTES:
                break
        self._offset, self._start = 0, b""
        self.read()

    def read(self) -> bool:
        """Take one more block; False when there is nothing new. A torn last line has to wait."""
        later = [file for file in self._files() if file > self._file]
        with self._file.open("rb") as stream:
            status = os.fstat(stream.fileno())
            start = stream.read(_LONGEST_LINE)
            if status.st_size < self._offset or not start.startswith(self._start):
                self._offset = 0  # The file was replaced.
            self._start = start
            if not self._offset and (b"\n" in start or len(start) == _LONGEST_LINE):
                self._check(start)
            stream.seek(self._offset)
            block = stream.read(_BLOCK_BYTES)
        used = block.rfind(b"\n") + 1 or (len(block) if len(block) == _BLOCK_BYTES else 0)
        lines = block[:used].decode("utf-8-sig", "replace").replace("\r", "").split("\n")[:-1]
        self._history.add_lines([x for x in lines if len(x) < _LONGEST_LINE], status.st_mtime)
        self._offset += used
        if used and status.st_size - self._offset > _BACKLOG_BYTES:
            self._offset = status.st_size - _BACKLOG_BYTES
        if later and not used:
            self._file, self._offset = later[0], 0
        return bool(used or later)

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                if self.read():
                    continue
            except OSError as error:
                self._history.notify(f"{self._file}: {error.strerror}; still trying")
            stop.wait(_POLL_S)

    def _files(self) -> list[Path]:
        if self._path.is_file():
            return [self._path]
        day = "-[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]"
        name = glob.escape(self._path.stem) + day + glob.escape(self._path.suffix)
        return sorted(self._path.parent.glob(name))

    def _check(self, start: bytes) -> None:
        text = start.decode("utf-8-sig", "replace")
        if not signature(self._file, text) or ";phase_s" in text or "\tphase_s" in text:
            raise InputError(
                f"{self._file}: not a log as phasehold writes it; use `phasehold analyze` for "
                "other, compressed or resaved records"
            )


def follow_board(port: str | None, history: History, stop: threading.Event) -> None:
    history.add_lines([",".join(COLUMNS)])
    for row in follow(port, stop, history.notify):
        history.add_lines([format_row(row).rstrip("\n")])
