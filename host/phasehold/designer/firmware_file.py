"""design.json, the one file that tells the firmware what to do."""

import json
from typing import Any

from phasehold.designer.pipeline import Design

FORMAT = 1


def firmware_document(design: Design) -> dict[str, Any]:
    config = design.config
    return {
        "format": FORMAT,
        "loop": design.integers,
        "board": config.board.for_firmware(config),
        "gnss": config.gnss.for_firmware(config),
        "telemetry": config.telemetry.for_firmware(config),
    }


def encode(document: dict[str, Any]) -> str:
    return json.dumps(document, separators=(",", ":"))
