"""What column names, comments and file names say about the readings."""

import re

from phasehold.records import cells

_PHASE = {"phase", "offset", "tie", "te", "ti", "tic", "tint", "interval", "x", "phd", "error"}
_FREQUENCY = {"frequency", "freq", "frq", "frd", "y", "f", "ffo", "fractional", "period"}
_TIMESTAMP = {"timestamp", "timestamps"}
_TIME = {"time", "t", "timestamp", "date", "datetime", "utc", "unix", "epoch", "elapsed", "uptime"}
_DAYS = {"mjd", "jd", "day", "days", "d"}
_INDEX = {"index", "idx", "sample", "n", "no", "nr", "seq", "sequence", "row", "i", "k", "id"}
_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d{1,2})?)"
_NOT_THE_KIND = re.compile(
    r"(?i)frequency[ -](counter|standard|reference|divider|synthesi\w+)|phase[ -](lock|noise)"
    r"|(input|nominal|carrier|reference|clock) freq\w*|time (and|&) frequency|phasehold"
)
_SPANS_S = {"min": 60.0, "minutes": 60.0, "h": 3600.0, "hr": 3600.0, "hours": 3600.0}


def words(label: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label).lower())


def unit_in_name(name: str) -> str | None:
    """phase_ns, Phase (ns), Frequency [MHz]. "10 MHz" is not a unit."""
    bare = re.sub(rf"(?<![^\W\d])\d[\d.]* ?{cells.UNIT_PATTERN}\b", "", name)
    return next(filter(None, map(cells.unit_named, reversed(words(bare)))), None)


def kind_in_name(name: str) -> str | None:
    found = set(words(_NOT_THE_KIND.sub("", name)))
    unit = unit_in_name(name)
    if found & _FREQUENCY or (unit and cells.UNITS[unit][0] != "s"):
        return "frequency"
    if found & _PHASE and not found & {"bound", "std", "rms", "temperature", "dac"}:
        return "phase"
    return "timestamp" if found & _TIMESTAMP else None


def is_time(name: str) -> bool:
    found = set(words(name))
    return kind_in_name(name) in (None, "timestamp") and bool(
        found & (_TIME | _DAYS - {"d"}) or name.lower() in ("seconds", "secs", "sec", "hours")
    )


def is_index(name: str) -> bool:
    found = set(words(name))
    return (bool(found & _INDEX) or name == "#") and not is_time(name) and not kind_in_name(name)


def time_unit_s(name: str) -> float | None:
    found = words(name)
    if set(found) & _DAYS:
        return 86400.0
    unit = unit_in_name(name)
    if unit and cells.UNITS[unit][0] == "s":
        return float(10.0 ** cells.UNITS[unit][1])
    return next((_SPANS_S[word] for word in found if word in _SPANS_S), None)


def kind_in_prose(text: str) -> str | None:
    """The one kind that the text mentions."""
    text = _NOT_THE_KIND.sub("", text)
    found = set(words(text))
    phase = found & {"phase", "phd", "tie", "pps"} or re.search(
        r"(?i)time[ _-]?(interval|error)", text
    )
    frequency = found & {"frequency", "freq", "frq", "frd"}
    if bool(phase) == bool(frequency):
        return None
    return "phase" if phase else "frequency"


def unit_in_prose(lines: list[str], dimensions: tuple[str, ...]) -> str | None:
    """The one unit of these dimensions that the text gives: "in ns", "(ns)", "unit: ns"."""
    pattern = rf"(?i)(?:\bin |[(\[]|\bunits?\W{{1,3}})({cells.UNIT_PATTERN})\b"
    relevant = [
        line
        for line in lines
        if kind_in_prose(line) or not re.search(r"(?i)tau|gate|interval|delay|time", line)
    ]
    found = {cells.unit_named(word) for line in relevant for word in re.findall(pattern, line)}
    fitting = [unit for unit in found if unit and cells.UNITS[unit][0] in dimensions]
    return fitting[0] if len(fitting) == 1 else None


def interval_in_prose(text: str) -> float | None:
    unit = r" ?(ms|min)?"
    key = r"tau_?0?(?:_s)?|interval_s|sampl\w+ (?:interval|period)"
    for pattern in (
        rf"\b(?:{key})(?: \(s\))?[:=,;\s]+{_NUMBER}{unit}",
        rf"\bgate(?: ?time)?(?: \(s\))?[:=,;\s]+{_NUMBER}{unit}",
        rf"{_NUMBER}{unit} ?(?:s|sec|second)?[ -]gate\b",
    ):
        if found := re.search(pattern, text, re.IGNORECASE):
            scale = {"ms": 1e-3, "min": 60.0}.get((found[2] or "").lower(), 1.0)
            return float(found[1].replace(",", ".")) * scale or None
    return None
