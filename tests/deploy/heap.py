"""The files for heap_run.py, and the reading of what it prints."""

import json
import re

from phasehold.config.board_models import MODELS
from phasehold.config.template import preset_config
from phasehold.deploy.image import compile_module, image_of
from phasehold.designer.firmware_file import firmware_document
from phasehold.designer.pipeline import design
from tests.support import ROOT

_MODEL = ("chips", "stm32_chip", "stm32_bench", "stm32_modules")
LOCKED_BY_S = 14
_NAME_TABLE_BYTES = 620 * 7 + 100  # What 310 to 620 names would cost a board of its own.
DESKTOP_HEAP_BYTES = 96_000  # 64-bit objects are larger. Little more than it needs.


def files():
    """The `blackpill` preset as built, but quick to lock, with the model and the commands."""
    document = firmware_document(design(preset_config("blackpill")))
    document["loop"] = {**document["loop"], "warmup": 0, "lock_pulses": 4}
    found = dict(image_of(document, MODELS["blackpill"]).files)
    for path in [*(f"tests/boards/{name}" for name in _MODEL), "tests/deploy/heap_run"]:
        text = (ROOT / f"{path}.py").read_text(encoding="utf-8")
        found[f"{path}.mpy"] = compile_module(f"{path}.py", text, line_numbers=True)
    upload = json.dumps({"format": 1, "loop": document["loop"]}, separators=(",", ":"))
    pieces = (f":SYST:DES:DATA {at},{upload[at : at + 128]}" for at in range(0, len(upload), 128))
    commands = [":SYST:STAT?", *pieces, ":SYST:DES:LOAD", ":SYST:SAVE", ":SYST:ERR?", ""]
    return found | {"commands.txt": "\n".join(commands).encode()}


def script(heap_bytes):
    """The heap is set aside before the model is loaded, while it can be had in one piece."""
    return (
        f"import struct\nwords = {heap_bytes - _NAME_TABLE_BYTES} // struct.calcsize('P')\n"
        "stretch = [None] * words\n"
        f"from tests.deploy import heap_run\nheap_run.run(stretch, {heap_bytes}, {LOCKED_BY_S})"
    )


def live_bytes(output):
    """Check that the run went well. Return the heap in use at rest, and at its most."""
    assert output.split()[-1] == "finished" and '0,"No error"' in output, output[-1500:]
    assert "#PHE" not in output and "state=locked" in output, output
    samples = re.findall(r"used (\d+) lock (\d)", output)
    assert {lock for _, lock in samples} == {"1"}
    return int(samples[0][0]), max(int(used) for used, _ in samples)
