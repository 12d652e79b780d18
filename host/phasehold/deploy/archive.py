"""Compiled modules in one compressed file, which firmware/phasehold_fw/archive.py imports from.

The file is a signature line that ends with the index's length, the index, and raw deflate streams.
An index line `path start skip` puts a module `skip` bytes into the stream at offset `start`.
"""

import zlib

_SIGNATURE = "phasehold archive 1"
_WINDOW_BITS = 12  # The loader allocates the window, and has the same number.
_STREAM_BYTES = 12_000  # Longer streams compress better, but each import inflates what it skips.


def pack(modules: dict[str, bytes]) -> bytes:
    index = "\n"
    streams = pending = b""
    for path, content in modules.items():
        if len(pending) + len(content) > _STREAM_BYTES:
            streams += _deflate(pending)
            pending = b""
        index += f"/{path} {len(streams)} {len(pending)}\n"
        pending += content
    return f"{_SIGNATURE} {len(index)}\n{index}".encode() + streams + _deflate(pending)


def _deflate(data: bytes) -> bytes:
    return zlib.compress(data, level=9, wbits=-_WINDOW_BITS)
