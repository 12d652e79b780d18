"""Presets, written out as commented configuration files.

A preset is a TOML file in presets/ with an `about` text. It may name another in `extends`.
A comment after a value says where the value comes from, and is kept.
"""

import difflib
import textwrap
from importlib.resources import files
from typing import Any

import tomlkit
from pydantic.fields import FieldInfo

from phasehold.config.load import parse_config
from phasehold.config.schema import SECTIONS, Config
from phasehold.errors import InputError

_FOLDER = files("phasehold.config") / "presets"
_ALWAYS_SHOWN = ("loop", "holdover")


def preset_names() -> list[str]:
    return sorted(entry.name.removesuffix(".toml") for entry in _FOLDER.iterdir())


def preset_summary(name: str) -> str:
    return str(_read(name)["about"]).strip().split("\n")[0]


def preset_config(name: str) -> Config:
    return parse_config(preset_text(name), f"preset {name}")


def preset_text(name: str) -> str:
    lines = [f"# {line}".rstrip() for line in str(_read(name)["about"]).strip().split("\n")]
    lines += ["", "format = 1"]
    values = _values(name)
    for section_name, section in SECTIONS.items():
        if section_name in values or section_name in _ALWAYS_SHOWN:
            lines += ["", *_comment(section.__doc__ or ""), f"[{section_name}]"]
            for key, field in section.model_fields.items():
                lines += _comment(describe(field))
                lines.append(values.get(section_name, {}).get(key) or _unset(key, field))
    return "\n".join(lines) + "\n"


def unit_of(field: FieldInfo) -> str:
    extra = field.json_schema_extra
    return str(extra["unit"]) if isinstance(extra, dict) else ""


def describe(field: FieldInfo) -> str:
    unit = unit_of(field)
    return f"{field.description} Unit: {unit}." if unit not in ("", "s") else f"{field.description}"


def _unset(key: str, field: FieldInfo) -> str:
    if field.default is None or field.is_required() or isinstance(field.default, dict):
        return f"#{key} ="
    return f"#{key} = {tomlkit.item(field.default).as_string()}"


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="# ", subsequent_indent="# ")


def _read(name: str) -> Any:
    names = preset_names()
    if name not in names:
        nearest = difflib.get_close_matches(name.lower(), names, n=1)
        guess = f"did you mean {nearest[0]}? " if nearest else ""
        raise InputError(f"no preset is called {name!r}; {guess}There are {', '.join(names)}")
    return tomlkit.parse((_FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


def _values(name: str) -> dict[str, dict[str, str]]:
    """Section, then key, then the key's line."""
    preset = _read(name)
    values = _values(preset["extends"]) if "extends" in preset else {}
    for section in SECTIONS.keys() & preset.keys():
        table = preset[section]
        lines = values.setdefault(section, {})
        for key in table:
            item = table.item(key)
            lines[key] = f"{key} = {item.as_string()}  {item.trivia.comment}".rstrip()
    return values
