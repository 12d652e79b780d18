"""Importing from one compressed file, for a board whose filesystem is too small for many.

This is a read-only filesystem with just enough in it for `import`. The host's deploy/archive.py
describes the format.
"""

import gc
import sys

import deflate
import vfs
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_WINDOW_BITS = const(12)
_FOLDER = const(0x4000)
_FILE = const(0x8000)


class Archive:
    def __init__(self, name: str) -> None:
        self._name = name

    def mount(self, readonly: bool, make: bool) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        with open(self._name, "rb") as file:
            index = _read_index(file)
        for ending, kind in (" ", _FILE), ("/", _FOLDER):
            if "\n" + path + ending in index:
                return (kind,) * 10
        raise OSError(2)

    def open(self, path: str, mode: str) -> "Any":
        file = open(self._name, "rb")  # noqa: SIM115 The stream closes it.
        index = _read_index(file)
        at = index.index("\n" + path + " ") + 1
        start, skip = map(int, index[at : index.index("\n", at)].split()[1:])
        file.seek(start, 1)
        stream = deflate.DeflateIO(file, deflate.RAW, _WINDOW_BITS, True)
        scrap = bytearray(256)
        while skip:
            skip -= stream.readinto(scrap, min(skip, 256))  # type: ignore
        del index, scrap
        gc.collect()  # So that what stays loaded is packed together, not strewn among litter.
        return stream  # The importer reads no further than the module goes.


def _read_index(file: "Any") -> str:
    return file.read(int(file.readline().split()[-1])).decode()


def mount(name: str) -> None:
    vfs.mount(Archive(name), "/z")
    sys.path.insert(0, "/z")
