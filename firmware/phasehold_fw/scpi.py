"""The SCPI commands, in the HP 58503A's dialect. docs/protocol.md lists them."""

import json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from phasehold_fw.app import Application

WAIT = object()  # A handler's answer when it wants to be called again later.
_UPLOAD_PIECES = 64
_STATUS_LINES = 22  # ntpd counts them.
ERRORS = {
    0: "No error",
    -113: "Undefined header",
    -120: "Numeric data error",
    -221: "Settings conflict",
    -222: "Data out of range",
    -225: "Out of memory",
    -230: "Data corrupt or stale",
    -300: "Device-specific error",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
}


class ScpiError(Exception):
    """Its argument is the SCPI error number."""


def short_header(header: str) -> str:
    """Each keyword's short form: four letters, or three if it has more and the fourth is a vowel.

    HP's and Jackson Labs' other names for a subsystem are mapped onto one.
    """
    words = []
    for word in header.upper().strip(":?").split(":"):
        word = word.rstrip("1")
        words.append(word[:3] if len(word) > 4 and word[3] in "AEIOU" else word[:4])
    name = ":".join(words).replace("PTIM:GPS", "GPS").replace("ROSC:HOLD", "SYNC:HOLD")
    return name + "?" * header.endswith("?")


def scientific(value: int, exponent: int) -> str:
    """value × 10**exponent, as in +1.17000E+002. No digit is lost."""
    digits = str(abs(value))
    exponent = exponent + len(digits) - 1 if value else 0
    digits = digits.rstrip("0")
    digits += "0" * (6 - len(digits))
    return "%s%s.%sE%+04d" % ("-" if value < 0 else "+", digits[0], digits[1:], exponent)


def _number(text: str, scale: int = 1) -> int:
    """A decimal number times `scale`, rounded."""
    mantissa, _, power = text.strip().upper().partition("E")
    whole, _, fraction = mantissa.partition(".")
    digits = whole + fraction
    if not (digits.lstrip("+-").isdigit() and len(power) < 5):
        raise ScpiError(-120)
    try:
        exponent = int(power or "0") - len(fraction)
        value: int = int(digits) * scale
    except ValueError:
        raise ScpiError(-120)
    _require(exponent < 30, -222)
    divisor: int = 10 ** min(max(-exponent, 0), 250)
    value *= 10 ** max(exponent, 0)
    return (2 * value + divisor) // (2 * divisor)


def _require(condition: object, error: int) -> None:
    if not condition:
        raise ScpiError(error)


def _switch(text: str) -> bool:
    text = text.upper()
    return text == "ON" or (text != "OFF" and _number(text) != 0)


def _holding(app: "Application") -> int:
    return int(app.core.state == "holdover")


def _next_error(app: "Application", _: str) -> str:
    code = app.console.errors.pop(0) if app.console.errors else 0
    return '%+d,"%s"' % (code, ERRORS[code])


def _time_interval(app: "Application", _: str) -> str:
    if app.phase_fs is None:
        raise ScpiError(-230)
    loop = app.document["loop"]
    return scientific((app.phase_fs - (loop["delay"] >> loop["phase_shift"]) + 500) // 1000, -12)


def _efc_micropercent(app: "Application") -> int:
    code: int = app.core.code * 10**8 // app.document["loop"]["centre_code"]
    return code - 10**8


def _hardware_condition(app: "Application", _: str) -> str:
    percent = abs(_efc_micropercent(app)) // 10**6
    return "%+d" % (0x40 * (percent >= 90) + 0x80 * (percent >= 99))


def _predicted_error(app: "Application", _: str) -> str:
    bound = app.day_bound_fs()
    if bound is None:
        raise ScpiError(-230)
    return "%s,%d" % (scientific(bound // 1000, -12), _holding(app))


def _force_holdover(app: "Application", _: str) -> None:
    _require(app.core.state in ("locked", "holdover"), -221)
    app.core.force_holdover(True)


def _status_screen(app: "Application", _: str) -> str:
    pairs = app.telemetry.text().split()
    lines = ["phasehold: " + app.core.state]
    # The fields go two to a line where they must, so that the line count never changes.
    rows = _STATUS_LINES - 2
    lines += ["  ".join(pairs[row::rows]) or "-" for row in range(rows)]
    lines.append("SELF TEST: " + (app.core.fault or app.board.fault or "OK"))
    return "\r\n".join(lines)


def _set_dac(app: "Application", argument: str) -> None:
    code_text, _, lapse = argument.partition(",")
    code = _number(code_text, 1 << app.settings["dither_bits"])
    lapse_ms = _number(lapse or "0", 1000)
    _require(0 <= code < 2 * app.document["loop"]["centre_code"] and lapse_ms >= 0, -222)
    app.set_manual(code, lapse_ms)


def _take_offset(app: "Application", argument: str) -> None:
    _require(app.settings["offsets"], -221)
    seconds, _, tag_text = argument.partition(",")
    offset_fs = _number(seconds, 10**15)
    if tag_text:
        tag = _number(tag_text)
        _require(tag > app.offset_tag, -230)
        app.offset_tag = tag
    app.offset_fs = offset_fs


def _add_design_text(app: "Application", argument: str) -> None:
    position, _, text = argument.partition(",")
    start, pieces = _number(position), app.upload
    while pieces and sum(map(len, pieces)) > start:  # A piece is sent again, or all of them.
        pieces.pop()
    _require(sum(map(len, pieces)) == start and len(pieces) < _UPLOAD_PIECES, -222)
    pieces.append(text)  # A small heap has no room to grow one long string.


def _load_design(app: "Application", _: str) -> None:
    old = app.document
    try:
        text = "".join(app.upload)
        app.upload.clear()
        new = json.loads(text)
        del text
        same = [new["loop"][key] == old["loop"][key] for key in ("interval_fs", "centre_code")]
        same.append(new["format"] == old["format"])
    except (ValueError, KeyError, TypeError, RuntimeError):
        raise ScpiError(-230)
    _require(all(same), -221)
    app.redesign(new)


def _set_prompt(app: "Application", argument: str) -> None:
    app.console.prompt = _switch(argument)


def _set_stream(app: "Application", argument: str) -> None:
    app.console.stream = _switch(argument)
    app.console.paused_until = 0


def _ignore(app: "Application", _: str) -> None:
    """Set-up commands that ask for what the board does anyway."""


COMMANDS: "dict[str, Any]" = {
    # Lady Heather looks for 58 in the model, and UHD for LC_XO.
    "*IDN?": lambda app, _: "phasehold,58503A/LC_XO dialect," + app.settings["identity"],
    "*CLS": lambda app, _: app.console.errors.clear(),
    "*OPC?": lambda app, _: 1,
    "SYST:ERR?": _next_error,
    "SYST:STAT?": _status_screen,
    "SYST:PRIN?": _status_screen,
    "SYST:TEL?": lambda app, _: app.telemetry.text(),
    "SYST:COMM:STR": _set_stream,
    "SYST:COMM:SER:PRO": _set_prompt,
    "SYST:COMM:SER:PROM": _set_prompt,
    "SYST:COMM:SER:FDUP": _ignore,
    "SYST:COMM:SER:ECHO": _ignore,
    "SYST:DES:DATA": _add_design_text,
    "SYST:DES:LOAD": _load_design,
    "SYST:DES:INT?": lambda app, _: scientific(app.interval_fs, -15),
    "SYST:SAVE": lambda app, _: _require(app.save(), -221),
    "PTIM:TZON?": lambda app, _: "+0,+0",
    "PTIM:TINT?": _time_interval,
    "SYNC:TINT?": _time_interval,
    "SYNC:LOCK?": lambda app, _: int(app.core.state == "locked"),
    "SYNC:STAT?": lambda app, _: app.core.state.upper(),
    "SYNC:FAUL?": lambda app, _: (app.core.fault or app.board.fault or "none").upper(),
    "SYNC:VAL?": lambda app, _: int(app.core.time_valid()),
    "SYNC:JUMP?": lambda app, _: app.core.jumps,
    "SYNC:IMM": lambda app, _: app.core.reacquire(),
    "SYNC:OFFS": _take_offset,
    "SYNC:HOLD:INIT": _force_holdover,
    "SYNC:HOLD:REC:INIT": lambda app, _: app.core.force_holdover(False),
    "SYNC:HOLD:READ?": lambda app, _: int(app.core.holdover_ready),
    "SYNC:HOLD:DUR?": lambda app, _: (
        "%s,%d" % (scientific(app.to_ms(app.core.holdover_intervals), -3), _holding(app))
    ),
    "SYNC:HOLD:TUNC:PRED?": _predicted_error,
    "SYNC:HOLD:TUNC:PRES?": lambda app, _: scientific(app.core.error_bound_fs() // 1000, -12),
    "DIAG:ROSC:EFC?": lambda app, _: scientific(_efc_micropercent(app), -6),
    "DIAG:ROSC:EFC:REL?": lambda app, _: scientific(_efc_micropercent(app), -6),
    "DIAG:ROSC:EFC:ABS?": lambda app, _: app.dac_text(),
    "DIAG:ROSC:EFC:ABS": _set_dac,
    "DIAG:ROSC:EFC:AUTO": lambda app, _: app.set_manual(None, 0),
    "STAT:OPER:HARD:COND?": _hardware_condition,
}
