"""Importing from one compressed file, for a board whose filesystem is too small for many.

This is a read-only filesystem with just enough in it for `import`. The host's deploy/archive.py
describes the format.
"""

import io
import sys

import deflate
import vfs

_WINDOW_BITS = 12
_FOLDER = 0x4000
_FILE = 0x8000


class Archive:
    def __init__(self, name: str) -> None:
        self._name = name

    def mount(self, readonly: bool, make: bool) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        wanted = path.encode()
        with open(self._name, "rb") as file:
            while (line := file.readline()) > b"\n":
                if line.startswith(wanted + b" "):
                    return (_FILE,) * 10
                if line.startswith(wanted + b"/"):
                    return (_FOLDER,) * 10
        raise OSError(2)

    def open(self, path: str, mode: str) -> io.BytesIO:
        with open(self._name, "rb") as file:
            while (line := file.readline()) > b"\n":
                if line.startswith(path.encode() + b" "):
                    start, skip, size = map(int, line.split()[1:])
            file.seek(start, 1)
            stream = deflate.DeflateIO(file, deflate.RAW, _WINDOW_BITS)
            while skip:
                skip -= len(stream.read(min(skip, 256)))
            return io.BytesIO(stream.read(size))


def mount(name: str) -> None:
    vfs.mount(Archive(name), "/archive")
    sys.path.insert(0, "/archive")
