"""Write the tables of docs/configuration.md and docs/commands.md from the code."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal, get_args, get_origin

import click
import tomlkit
from pydantic.fields import FieldInfo

from phasehold.cli import main
from phasehold.config.schema import SECTIONS
from phasehold.config.template import preset_names, preset_summary, unit_of

DOCS = Path(__file__).resolve().parents[1] / "docs"
MARK = "<!-- `make docs` writes everything below this line. -->\n"
_READING = {each.name for each in main.commands["analyze"].params} - {"as_json"}
_LIMITS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def configuration() -> Iterator[str]:
    yield from ("", "## Presets", "", "| Preset | For |", "|---|---|")
    yield from (_row(f"`{name}`", preset_summary(name)) for name in preset_names())
    for name, section in SECTIONS.items():
        yield from ("", f"## [{name}]", "", section.__doc__ or "", "")
        yield from ("| Key | Default | Unit | Range | Meaning |", "|---|---|---|---|---|")
        for key, field in section.model_fields.items():
            yield _row(
                f"`{key}`", _default(field), unit_of(field), _range(field), field.description
            )


def commands(group: click.Group = main, prefix: str = "") -> Iterator[str]:
    for name, command in sorted(group.commands.items()):
        if isinstance(command, click.Group):
            yield from commands(command, f"{name} ")
            continue
        options = [each for each in command.params if isinstance(each, click.Option)]
        arguments = [_argument(each) for each in command.params if isinstance(each, click.Argument)]
        yield from ("", f"## {' '.join([prefix + name, *arguments])}")
        for paragraph in (command.help or "").replace("\b", "").split("\n\n"):
            yield from ("", " ".join(paragraph.split()))
        if name in ("export", "tune"):
            options = [each for each in options if each.name not in _READING]
            yield from ("", "It reads files with the options of [`analyze`](analysis.md#options).")
        yield from ("", "| Option | Meaning |", "|---|---|")
        yield from (_row(_flags(each), _meaning(each)) for each in options)


def pages() -> dict[Path, str]:
    made = {DOCS / "configuration.md": configuration(), DOCS / "commands.md": commands()}
    return {
        path: path.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "\n".join(lines) + "\n"
        for path, lines in made.items()
    }


def _row(*cells: str | None) -> str:
    return "| " + " | ".join((cell or "").replace("|", "\\|") for cell in cells) + " |"


def _argument(argument: click.Argument) -> str:
    name = argument.metavar or f"{argument.name}{'...' * (argument.nargs < 0)}".upper()
    return name if argument.required or name.startswith("[") else f"[{name}]"


def _flags(option: click.Option) -> str:
    choices = "|".join(getattr(option.type, "choices", ()))
    value = (
        "" if option.is_flag else option.metavar or choices or option.type.name.split()[0].upper()
    )
    return f"`{', '.join(option.opts)} {value}".strip() + "`"


def _meaning(option: click.Option) -> str:
    default = option.default if option.show_default is True else option.show_default
    ending = "Required." if option.required else f"By default, {default}." if default else ""
    return f"{option.help or ''} {ending}".strip()


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default in (None, {}):
        return ""
    return f"`{tomlkit.item(field.default).as_string()}`"


def _range(field: FieldInfo) -> str:
    kinds = (field.annotation, *get_args(field.annotation))
    if choices := [get_args(kind) for kind in kinds if get_origin(kind) is Literal]:
        return ", ".join(f"`{choice}`" for choice in choices[0])
    return ", ".join(
        f"{sign} {getattr(limit, name):g}"
        for limit in field.metadata
        for name, sign in _LIMITS.items()
        if hasattr(limit, name)
    )


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
