"""The application loop."""

import json

_DESIGN_FORMAT = 1


def run(design_path: str = "design.json") -> None:
    with open(design_path) as stream:
        document = json.load(stream)
    if document["format"] != _DESIGN_FORMAT:
        raise ValueError("design.json is for another release; flash again")
    port = __import__(
        "phasehold_fw.boards." + document["board"]["port"], None, None, ["open_board"]
    )
    board = port.open_board(document)
    core = board.controller(document["loop"], None)
    while True:
        reading = board.poll()
        if reading is None:
            continue
        core.step(reading.phase_fs, board.temperature_mc(), reading.oscillator_running)
        board.write_dac(core.code)
        if core.phase_step_fs:
            board.step_phase(core.phase_step_fs)
        board.show(core.state)
