"""The USB serial port, made so that no host can stall it.

`print` waits up to half a second a write (RP2) or a byte (STM32) when the host holds the port open
and does not read. So output is queued here, and passed on only as fast as the port has room.
"""

import select
import sys

import micropython

from phasehold_fw.boards.base import NO_HOST

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_QUEUE_BYTES = 1200


class UsbConsole:
    """`burst` is how many bytes the port takes without waiting once it polls as writable."""

    def __init__(self, source: "Any", sink: "Any", burst: int, connected: "Any" = None) -> None:
        self._source = source
        self._sink = sink
        self._burst = burst
        self._connected = connected
        self._readable = select.poll()
        self._readable.register(source, select.POLLIN)
        self._writable = select.poll()
        self._writable.register(sink, select.POLLOUT)
        self._queue = b""

    def claim(self, claimed: bool) -> None:
        """While claimed, Ctrl-C is a byte like any other."""
        micropython.kbd_intr(-1 if claimed else 3)

    def read_byte(self) -> int:
        for _ in self._readable.ipoll(0):
            byte: int = self._source.read(1)[0]
            return byte
        if self._queue:
            self._drain()
        return NO_HOST if self._connected and not self._connected() else -1

    def write(self, data: bytes) -> bool:
        fits = len(self._queue) + len(data) <= _QUEUE_BYTES
        if fits:
            self._queue += data
        self._drain()
        return fits

    def _drain(self) -> None:
        queue, burst, sent = self._queue, self._burst, 0
        if self._connected and not self._connected():
            sent = len(queue)  # Or the next host would be told a stale time.
        while sent < len(queue) and sent < 256:
            for _ in self._writable.ipoll(0):
                self._sink.write(queue[sent : sent + burst])
                sent += burst
                break
            else:
                break
        if sent:
            self._queue = queue[sent:]


def open_console() -> UsbConsole:
    if sys.platform == "pyboard":
        # Not sys.stdout, which also polls as writable for a REPL on a UART.
        port = __import__("pyb").USB_VCP()
        return UsbConsole(port, port, 256, port.isconnected)
    return UsbConsole(sys.stdin.buffer, sys.stdout.buffer, 1)
