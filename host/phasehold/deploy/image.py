"""The files that go on a board."""

import functools
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mpy_cross

from phasehold.config.board_models import BoardModel
from phasehold.deploy.discard import discard_constructors, drop_placeholders
from phasehold.deploy.link import link
from phasehold.deploy.shorten import shorten
from phasehold.deploy.sources import (
    PACKAGE,
    entry_modules,
    main_source,
    select_sources,
)
from phasehold.designer.firmware_file import encode, firmware_document
from phasehold.designer.pipeline import design
from phasehold.errors import InputError
from phasehold.files import write_atomically

MAIN = "main.py"
SIGN_OF_MAIN = b"from phasehold_fw.app import"  # Tells ours from a user's own.
DESIGN = "design.json"
# Whatever an earlier image may have left. The saved state is not among them.
OWNED = (DESIGN, "design.new", PACKAGE)

_ARCHITECTURE = "armv6m"  # Every Cortex-M runs it.


@dataclass(frozen=True)
class Image:
    model: BoardModel
    files: dict[str, bytes]  # By path on the board.

    @property
    def modules(self) -> list[bytes]:
        return [content for path, content in self.files.items() if path.endswith(".mpy")]

    @property
    def size_bytes(self) -> int:
        return sum(map(len, self.files.values()))

    @property
    def native(self) -> bool:
        """Some module holds machine code, which ties it to a processor and a .mpy sub-version."""
        return any(content[2] >> 2 for content in self.modules)

    @property
    def mpy_version(self) -> tuple[int, int]:
        """Version and sub-version. Only machine code records the second."""
        return max((content[1], content[2] & 3) for content in self.modules)

    def stored_bytes(self, block_bytes: int) -> int:
        """With each file rounded up to whole blocks, and two blocks for each folder."""
        folders = {folder for path in self.files for folder in Path(path).parents[:-1]}
        blocks = sum(-(-len(content) // block_bytes) for content in self.files.values())
        return (blocks + 2 * len(folders)) * block_bytes

    def reserve_bytes(self, block_bytes: int) -> int:
        """What the running firmware writes: two copies of its state, and a new design."""
        return (2 + -(-len(self.files[DESIGN]) // block_bytes)) * block_bytes


def build_image(config: Path) -> Image:
    result = design(config)
    board = result.config.board
    if board.model is None:
        raise InputError(
            f"{config}: board.model is not set, so there is nothing to build for; add a [board] "
            "section, or start from `phasehold init pico`"
        )
    return image_of(firmware_document(result), board.hardware)


def write_image(image: Image, folder: Path) -> None:
    """Make `folder` a copy of the board's files. Of what it held, only an earlier image goes."""
    main = folder / MAIN
    if main.exists() and SIGN_OF_MAIN not in main.read_bytes():
        raise InputError(f"{main}: this is another program; choose another folder with -o")
    if any((folder / PACKAGE).rglob("*.py")):
        raise InputError(f"{folder}: this holds firmware sources; choose another folder with -o")
    old = list((folder / PACKAGE).rglob("*.mpy"))
    for path, content in image.files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(folder / path, content)
    for stale in old:
        if stale.relative_to(folder).as_posix() not in image.files:
            stale.unlink(missing_ok=True)


def image_of(document: dict[str, Any], model: BoardModel) -> Image:
    sources = select_sources(document)
    if model.cramped:
        sources = shorten(discard_constructors(drop_placeholders(sources)))
        sources = link(sources, entry_modules(document))
    files = {
        path.removesuffix(".py") + ".mpy": compile_module(path, text, not model.cramped)
        for path, text in sources.items()
    }
    return Image(model, files | {DESIGN: encode(document).encode(), MAIN: main_source().encode()})


@functools.cache
def compile_module(path: str, text: str, line_numbers: bool) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "source.py"), Path(folder, "output.mpy")
        source.write_text(text, encoding="utf-8")
        options = [f"-march={_ARCHITECTURE}", "-O2" if line_numbers else "-O3"]
        name_in_tracebacks = path.rpartition("/")[2] if line_numbers else ""
        options += ["-s", name_in_tracebacks, "-o", str(output)]
        compiler = mpy_cross.run(*options, str(source), stderr=subprocess.PIPE, text=True)
        _, complaint = compiler.communicate()
        if compiler.returncode:
            raise RuntimeError(f"mpy-cross cannot compile {path}: {complaint}")
        return output.read_bytes()
