"""A connected board, for scripts."""

import json
import math
import time
from collections import deque
from collections.abc import Iterator
from types import TracebackType
from typing import TYPE_CHECKING, Self

from phasehold.device.link import Link
from phasehold.device.telemetry import Reply, Sample, parse_sample
from phasehold.errors import InputError
from phasehold_fw.scpi import ERRORS

if TYPE_CHECKING:
    from phasehold.designer.pipeline import Design

_REPLY_TIMEOUT_S = 2.5  # The time code waits for a pulse, and a flash write can take a second.
_ATTEMPTS = 3
_COMMAND_CHARACTERS = 180
_UPLOAD_CHUNK = 128
_BACKLOG = 100_000
_CONFLICT, _STALE = -221, -230


class CommandError(InputError):
    """The board refused a command. `code` is the SCPI error number."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


class Board:
    """`port` is a device or a pyserial URL; None finds the one board that is plugged in.

    Connecting does not disturb the board. Use it from one thread at a time.
    """

    def __init__(self, port: str | None = None) -> None:
        self._link = Link(port)
        self._samples: deque[Sample] = deque(maxlen=_BACKLOG)
        self.port = self._link.name
        try:
            self.identity, _, interval = self.query("*IDN?;:SYST:DES:INT?").rpartition(";")
            self.interval_s = float(interval)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def close(self) -> None:
        self._link.close()

    def telemetry(self) -> Iterator[Sample]:
        """Every sample since connecting, oldest first, waiting for each."""
        while True:
            if sample := self.read(math.inf):
                yield sample

    def read(self, timeout_s: float) -> Sample | None:
        """The next sample, or None if none comes in time."""
        deadline = time.monotonic() + timeout_s
        while not self._samples:
            self._receive()
            if time.monotonic() >= deadline:
                break
        return self._samples.popleft() if self._samples else None

    def status(self) -> Sample:
        """The present state, with the last period's measurement."""
        return self._sample(self.query(":SYST:TEL?"))

    def query(self, command: str) -> str:
        """Send SCPI and return the reply, which is empty for a command that has none."""
        command = command.strip()
        if not (command.isascii() and command.isprintable()) or len(command) > _COMMAND_CHARACTERS:
            raise InputError(
                f"{command[:40]!r}: a command is one line of at most {_COMMAND_CHARACTERS} ASCII "
                "characters"
            )
        tags = []
        for _ in range(_ATTEMPTS):
            tags.append(self._link.send(command))
            deadline = time.monotonic() + _REPLY_TIMEOUT_S
            while time.monotonic() < deadline:
                for reply in self._receive():
                    if reply.tag in tags:
                        return self._accept(command, reply)
        raise self._link.silent()

    def set_dac(self, code: float | None, lapse_s: float | None = None) -> int:
        """Hold the DAC at a code while measurement goes on; None gives it back to the loop.

        After `lapse_s` seconds of the board's time, the loop takes over again by itself.
        Returns the sequence number of the first sample that shows the change.
        """
        command = ":DIAG:ROSC:EFC:AUTO"
        if code is not None:
            lapse = "" if lapse_s is None else f",{max(float(lapse_s), 0.001)!r}"
            command = f":DIAG:ROSC:EFC:ABS {float(code)!r}{lapse}"
        return self._sample(self.query(f"{command};:SYST:TEL?")).sequence + 1

    def force_holdover(self, forced: bool) -> None:
        self.query(":SYNC:HOLD:INIT" if forced else ":SYNC:HOLD:REC:INIT")

    def send_offset(self, phase_s: float, tag: int | None = None) -> bool:
        """Give a board whose reference is "offsets" the phase for its next interval.

        False if the board has already taken this tag or a later one, and so ignores the offset.
        """
        try:
            self.query(f":SYNC:OFFS {float(phase_s)!r}" + ("" if tag is None else f",{tag:d}"))
        except CommandError as error:
            if error.code == _STALE:
                return False
            if error.code == _CONFLICT:
                raise InputError(
                    f"{self.port}: this board measures its own reference. Flash it with "
                    'reference.kind = "offsets"'
                ) from error
            raise
        return True

    def upload(self, design: "Design") -> None:
        """Change the loop's design, keeping lock. The board keeps it until it is flashed again."""
        from phasehold.designer.firmware_file import firmware_document

        document = firmware_document(design)
        for flashed in ("board", "gnss", "telemetry"):
            del document[flashed]
        text = json.dumps(document, separators=(",", ":"))
        for start in range(0, len(text), _UPLOAD_CHUNK):
            self.query(f":SYST:DES:DATA {start},{text[start : start + _UPLOAD_CHUNK]}")
        try:
            self.query(":SYST:DES:LOAD")
        except CommandError as error:
            if error.code != _CONFLICT:
                raise
            raise InputError(
                f"{self.port}: the board runs another reference.interval_s, DAC width or release "
                "than this design; use `phasehold flash` for such a change"
            ) from error

    def _receive(self) -> list[Reply]:
        messages = self._link.receive()
        self._samples.extend(message for message in messages if isinstance(message, Sample))
        return [message for message in messages if isinstance(message, Reply)]

    def _accept(self, command: str, reply: Reply) -> str:
        if reply.error:
            meaning = ERRORS.get(reply.error, "Unknown error")
            raise CommandError(
                f"{self.port}: {command[:60]} was refused: {meaning} ({reply.error}). "
                "docs/protocol.md lists the commands",
                reply.error,
            )
        return reply.text

    def _sample(self, pairs: str) -> Sample:
        sample = parse_sample(pairs)
        if sample is None:
            raise InputError(f"{self.port}: unreadable status; flash the board with this release")
        return sample
