"""Tables for the terminal."""

from collections.abc import Iterable, Sequence


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Columns that start with a number are aligned right, the others left."""
    body = [[printable(str(cell)) for cell in row] for row in rows]
    columns = []
    for index, title in enumerate(header):
        cells = [row[index] for row in body]
        width = max(map(len, [title, *cells]))
        align = str.rjust if is_numeric(cells) else str.ljust
        columns.append([align(cell, width) for cell in [title, *cells]])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def is_numeric(cells: Sequence[str]) -> bool:
    filled = [cell.lstrip("+-−<>≤≥± ") for cell in cells if cell.strip("- ")]
    return 2 * sum(cell[:1].isdigit() for cell in filled) > len(filled)


def printable(text: str) -> str:
    """Text from a file must not move the cursor or recolour the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
