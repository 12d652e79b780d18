"""Fills in the tables of hardware/README.md."""

import re

from .budget import error_budget
from .circuit import DescriptionError
from .spice import Result


def with_tables(page: str, results: dict[str, Result]) -> str:
    measured, previous = [], None
    for result in results.values():
        limit = result.limit
        title = result.title if result.title != previous else ""
        measured.append([title, limit.what, str(result), f"{limit.least:g} to {limit.most:g}"])
        previous = result.title
    budget = [
        [term.source, f"{term.volts * 1e6:.2g} µV", f"{term.frequency:.1e}", term.sense]
        for term in error_budget(results).values()
    ]
    page = _fill(page, "results", ["Case", "Quantity", "Simulated", "Must be"], measured)
    return _fill(page, "budget", ["Source", "At the EFC pin", "Fractional frequency", "As"], budget)


def _fill(page: str, name: str, header: list[str], rows: list[list[str]]) -> str:
    start, end = f"<!-- generated: {name} -->\n", "<!-- end -->"
    table = "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])
    page, count = re.subn(f"{start}.*?{end}", lambda _: start + table + end, page, flags=re.DOTALL)
    if count != 1:
        raise DescriptionError(f"README.md needs {start.strip()} and then {end}, once")
    return page
