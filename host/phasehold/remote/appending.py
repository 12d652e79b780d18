"""Carrying on with a file of rows that a kill may have cut."""

from pathlib import Path

from phasehold.errors import InputError

_TAIL_BYTES = 1 << 20


def resume_rows(path: Path, signature: str) -> list[str]:
    """The file's last rows, after removing a cut one. With no row, its heading goes too."""
    with path.open("r+b") as stream:
        if not signature.encode().startswith(stream.read(len(signature))):
            raise InputError(
                f"{path}: holds something else, or another format; choose another output name"
            )
        start = stream.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        tail = stream.read()
        whole = tail[: tail.rfind(b"\n") + 1]
        lines = whole.decode(errors="replace").splitlines()[1 if start else 0 :]
        rows = [line for line in lines if line.strip() and not line.startswith(("#", "time_s,"))]
        if not rows and not start and whole.count(b"\n") <= 3:
            whole = b""
        if len(whole) < len(tail):
            stream.truncate(start + len(whole))
    return rows
