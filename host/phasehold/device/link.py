"""The line to a board, and following it through unplugs and reboots."""

import random
import select
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import UTC, datetime

from phasehold.device.log_format import Row
from phasehold.device.ports import find_port, open_port
from phasehold.device.telemetry import Complaint, Decoder, Message, Sample
from phasehold.errors import InputError
from phasehold_fw.framing import seal

_PING_AFTER_S = 3.0
_PINGS = 2
_READ_BYTES = 1 << 16
_WAIT_S = 0.05
_RETRY_S = 0.5


class LinkLost(InputError):
    """The port went away, or the board stopped answering."""


class Link:
    def __init__(self, port: str | None) -> None:
        self.name = find_port(port)
        self._port = open_port(self.name)
        self._port.timeout = 0
        self._decoder = Decoder(self.name)
        self._tag = random.randrange(1 << 24)  # So that replies to an earlier host match nothing.
        self._active = time.monotonic()
        self._pings = 0
        self._at_repl = False

    def close(self) -> None:
        self._port.close()

    def send(self, command: str) -> str:
        """Returns the tag that the reply will carry. Any command also restarts paused telemetry."""
        self._tag += 1
        self._active = time.monotonic()
        try:
            # The first line end cuts off whatever another program left half typed.
            self._port.write(b"\n" + seal(f"!{self._tag:x} {command}"))
        except OSError as error:
            raise self._unplugged() from error
        return f"{self._tag:x}"

    def receive(self) -> list[Message]:
        """What has arrived, after a short wait. A quiet board is asked whether it is alive."""
        data = self._read()
        self._at_repl = self._at_repl or b">>> " in data
        messages = self._decoder.feed(data)
        now = time.monotonic()
        if messages:
            self._active, self._pings = now, 0
        elif now - self._active > _PING_AFTER_S:
            if self._pings == _PINGS:
                raise self.silent()
            self._pings += 1
            self.send("*OPC?")
        return messages

    def silent(self) -> LinkLost:
        if self._at_repl:
            return LinkLost(
                f"{self.name}: the board is at the MicroPython prompt. Reset it, or run "
                "`phasehold flash` if it has no firmware yet"
            )
        return LinkLost(
            f"{self.name}: no answer from a phasehold board. Check the port, and reset the board "
            "or run `phasehold flash`"
        )

    def _read(self) -> bytes:
        """Never wait with bytes in hand: pyserial would lose them if the port then went away."""
        try:
            data = self._port.read(_READ_BYTES)
        except OSError as error:
            raise self._unplugged() from error
        if not data:
            self._wait()
        return data

    def _wait(self) -> None:
        try:
            select.select([self._port], [], [], _WAIT_S)
        except (OSError, ValueError):  # Windows ports and most URLs have no descriptor.
            time.sleep(_WAIT_S / 5)

    def _unplugged(self) -> LinkLost:
        return LinkLost(f"{self.name}: the connection was lost. Check the cable")


def follow(
    port: str | None,
    stop: threading.Event | None = None,
    notify: Callable[[str], None] = lambda text: None,
) -> Iterator[Row]:
    """Every sample until `stop` is set. Only the first failure to open the port is an error.

    `notify` is told of each loss, and of each exception that the board reports.
    """
    stop = stop or threading.Event()
    link: Link | None = Link(port)
    event, last, problem = "start", None, ""
    while link:
        try:
            with closing(link):
                link.send("*OPC?")
                while not stop.is_set():
                    for message in link.receive():
                        if isinstance(message, Sample):
                            yield Row(datetime.now(UTC), _break(last, message, event), message)
                            event, last, problem = "", message, ""
                        elif isinstance(message, Complaint):
                            notify(f"the board caught {message.text}")
        except LinkLost as error:
            if str(error) != problem:
                problem = str(error)
                notify(f"{problem}; still trying")
            event = event or "reconnect"
        link = _reopen(port, stop)


def _reopen(port: str | None, stop: threading.Event) -> Link | None:
    while not stop.wait(_RETRY_S):
        try:
            return Link(port)
        except InputError:
            continue
    return None


def _break(last: Sample | None, sample: Sample, known: str) -> str:
    if last and sample.uptime_s <= last.uptime_s and sample.sequence <= last.sequence:
        return "reboot"
    if last and not known and sample.sequence != last.sequence + 1:
        return "gap"
    return known
