"""Appending to a log so that no failure spoils what is already in it."""

import io
import os
import re
import stat
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from phasehold.device.log_format import (
    COLUMNS,
    SIGNATURE,
    Row,
    format_header,
    format_row,
    format_utc,
)
from phasehold.errors import InputError

_SYNC_EVERY_S = 10.0
_HEAD_BYTES = 1 << 16
_TORN = " # torn\n"  # Keeps a row that was cut in its last cell from passing for a whole one.


class LogFile:
    """Each row is one write. The file is made when the first row comes."""

    def __init__(self, path: Path, daily: bool = False) -> None:
        self._base = path
        self._daily = daily
        self._file: io.FileIO | None = None
        self._has_header = False
        self._synced = time.monotonic()
        self.path = self._path_at(datetime.now(UTC))
        if self.path.exists():
            self._open()
        elif not (self.path.parent.is_dir() and os.access(self.path.parent, os.W_OK)):
            raise InputError(
                f"{self.path}: cannot write there; choose an existing, writable folder"
            )

    def append(self, row: Row) -> None:
        path = self._path_at(row.utc)
        if path != self.path:
            self.close()
            self.path = path
        if not self._file:
            self._open()
        header = "" if self._has_header else format_header(row.sample.period_s)
        self._write(header + format_row(row))
        self._has_header = True

    def comment(self, text: str) -> None:
        if self._file and self._has_header:
            # With no separators or quotes, a spreadsheet sees one cell, and it starts with #.
            plain = re.sub(r'[^ -~]|[,;"]', " ", text)
            self._write(f"# {format_utc(datetime.now(UTC))} {plain}\n")

    def close(self) -> None:
        if self._file:
            self._sync(self._file)
            self._file.close()
            self._file = None

    def _path_at(self, utc: datetime) -> Path:
        base = self._base
        return base.with_name(f"{base.stem}-{utc:%Y-%m-%d}{base.suffix}") if self._daily else base

    def _open(self) -> None:
        try:
            file = io.FileIO(self.path, "a+")
        except OSError as error:
            raise InputError(f"{self.path}: cannot write: {error.strerror}") from error
        try:
            ending = self._inspect(file)
        except BaseException:
            file.close()
            raise
        self._file = file
        self._write(ending)

    def _inspect(self, file: io.FileIO) -> str:
        """Refuse a file that is not ours to add to. Returns what its last line lacks."""
        self._has_header = False
        status = os.fstat(file.fileno())
        if not stat.S_ISREG(status.st_mode):
            return ""
        self._lock(file)
        if not status.st_size:
            return ""
        file.seek(0)
        head = file.read(_HEAD_BYTES).decode("utf-8-sig", "replace")
        lines, columns = head.splitlines() or [""], ",".join(COLUMNS)
        self._has_header = columns in lines
        # A power cut may have torn the first lines too.
        begun = all(line.startswith("#") or columns.startswith(line) for line in lines)
        if SIGNATURE.startswith(head):
            return SIGNATURE[len(head) :] + "\n"
        if lines[0] != SIGNATURE or not (self._has_header or begun):
            raise InputError(
                f"{self.path}: not a log in this release's format, so nothing is added to it; "
                "choose another name for -o"
            )
        if head.endswith("\n") or (self._has_header and lines[-1] != columns):
            file.seek(-1, os.SEEK_END)
            return "" if file.read(1) == b"\n" else _TORN
        if lines[-1].startswith("#"):
            return "\n"
        self._has_header = True
        return columns[len(lines[-1]) :] + "\n"

    def _lock(self, file: io.FileIO) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError as error:
                raise InputError(
                    f"{self.path}: another logger is writing to it; choose another name for -o"
                ) from error
            except OSError:
                pass  # Some network file systems have no locks.

    def _write(self, text: str) -> None:
        assert self._file
        file, data, written = self._file, text.encode(), 0
        try:
            while written < len(data):
                written += file.write(data[written:])
        except OSError as error:
            if written:
                with suppress(OSError):
                    file.truncate(file.tell() - written)
            raise InputError(
                f"{self.path}: cannot write: {error.strerror}. The rows so far are intact; "
                "make room and run the same command to go on"
            ) from error
        if time.monotonic() - self._synced > _SYNC_EVERY_S:
            self._sync(file)

    def _sync(self, file: io.FileIO) -> None:
        self._synced = time.monotonic()
        with suppress(OSError):  # A pipe or a terminal cannot be synced.
            os.fsync(file.fileno())
