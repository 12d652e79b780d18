"""Places a sheet's symbols and finds the wires between them."""

import heapq
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import combinations, pairwise

from .circuit import STEPS, Circuit, DescriptionError, Point, Sheet
from .symbols import Symbol, Terminal, marker, open_mark, symbol_of

BEND_COST = 3
CROSSING_COST = 6
LONGEST_WIRE = 200


@dataclass
class Layout:
    symbols: dict[str, Symbol] = field(default_factory=dict)  # by reference
    marks: list[Symbol] = field(default_factory=list)
    names: dict[Point, str] = field(default_factory=dict)  # where a marker names a net
    wires: list[list[Point]] = field(default_factory=list)
    junctions: list[Point] = field(default_factory=list)


def lay_out(circuit: Circuit, sheet: Sheet) -> Layout:
    layout = Layout()
    to_wire = _place(circuit, sheet, layout)
    symbols = [*layout.symbols.values(), *layout.marks]
    covered = Counter(cell for symbol in symbols for cell in symbol.cells)
    pins = {t.at for symbol in symbols for t in symbol.terminals.values()}
    if overlaps := sorted(cell for cell, count in covered.items() if count + (cell in pins) > 1):
        raise DescriptionError(f"{sheet.name}.toml: symbols overlap at {overlaps}; move one")

    router = _Router(set(covered), pins | set(layout.names), to_wire)
    # Short nets go first, so that long ones go round them.
    for net in sorted(to_wire, key=lambda net: _extent(to_wire[net])):
        wires = router.connect(net, to_wire[net])
        if wires is None:
            raise DescriptionError(f"{sheet.name}.toml: no way to wire {net}; spread its parts out")
        layout.wires += wires

    arms = Counter(end for wire in layout.wires for step in pairwise(wire) for end in step)
    for point in router.crossings:
        del arms[point]
    arms.update(point for point in layout.names if point in arms)
    for reference, symbol in layout.symbols.items():
        arms.update(terminal.at for terminal in symbol.terminals.values())
        if circuit.parts[reference].device.symbol == "clamp":
            arms[circuit.parts[reference].at] += 1
    layout.junctions = sorted(point for point, count in arms.items() if count > 2)
    return layout


def _place(circuit: Circuit, sheet: Sheet, layout: Layout) -> dict[str, list[Terminal]]:
    """Add symbols and markers, and return the terminals that wires must join."""

    def mark(net: str, terminal: Terminal) -> None:
        if net in circuit.rails:
            layout.marks.append(marker(net, "rail", terminal))
        elif net in circuit.grounds:
            layout.marks.append(marker(net, "ground", terminal))
        else:
            layout.marks.append(marker(net, "label", terminal))
        layout.names[terminal.at] = net

    to_wire: dict[str, list[Terminal]] = defaultdict(list)
    for part in circuit.parts.values():
        if part.sheet != sheet.name:
            continue
        symbol = layout.symbols[part.reference] = symbol_of(part)
        for pin in part.device.pins:
            net, terminal = part.nets[pin.name], symbol.terminals[pin.number]
            if not net:
                layout.marks.append(open_mark(terminal.at))
            elif pin.name in part.labelled or (circuit.is_power(net) and net not in sheet.labels):
                mark(net, terminal)
            else:
                to_wire[net].append(terminal)

    nets = circuit.nets()
    for net, terminals in list(to_wire.items()):
        if net in sheet.labels:
            at, (dx, dy) = sheet.labels[net]
            dx, dy = (0, -1) if net in circuit.rails else (dx, dy)
            mark(net, Terminal(at, (dx, dy)))
            terminals.append(Terminal(at, (-dx, -dy)))
        elif len(terminals) == 1:
            mark(net, to_wire.pop(net)[0])
        elif len(terminals) < len(nets[net]):
            raise DescriptionError(f"{sheet.name}.toml: {net} goes elsewhere too; add it to labels")
    return to_wire


def _extent(terminals: list[Terminal]) -> int:
    return sum(max(axis) - min(axis) for axis in zip(*(t.at for t in terminals), strict=True))


def _distance(first: Point, second: Point) -> int:
    return abs(first[0] - second[0]) + abs(first[1] - second[1])


def _trunk_merit(ends: tuple[Terminal, Terminal]) -> tuple[bool, int]:
    """The best first wire is a long level one, which the other pins drop onto."""
    first, second = ends
    return first.at[1] == second.at[1], _distance(first.at, second.at)


class _Router:
    """Least-cost paths on the grid. Wires of two nets meet only by crossing at right angles."""

    def __init__(self, covered: set[Point], pins: set[Point], nets: dict[str, list[Terminal]]):
        self.owner = dict.fromkeys(covered | pins, "")
        for net, terminals in nets.items():
            for (x, y), (dx, dy) in terminals:
                self.owner[x, y] = net
                self.owner.setdefault((x + dx, y + dy), net)
        self.straight: dict[Point, Point] = {}  # a plain stretch of wire, and its direction
        self.crossings: set[Point] = set()

    def connect(self, net: str, terminals: list[Terminal]) -> list[list[Point]] | None:
        first, second = max(combinations(terminals, 2), key=_trunk_merit)
        outward = dict(terminals)
        tree, wires = {first.at}, []
        waiting = [second]
        while waiting:
            terminal = min(waiting, key=lambda t: min(_distance(t.at, point) for point in tree))
            path = self._path(net, terminal, tree, outward)
            if path is None:
                return None
            self.crossings |= {point for point in path if self.owner.get(point, net) != net}
            tree |= set(path) - self.crossings
            waiting = [other for other in terminals if other.at not in tree]
            wires.append(path)
        ends = {end for path in wires for end in (path[0], path[-1])} | set(outward)
        for path in wires:
            self.owner.update(dict.fromkeys(path, net))
            for before, point, after in zip(path, path[1:], path[2:], strict=False):
                if point not in ends and (before[0] == after[0] or before[1] == after[1]):
                    self.straight[point] = (point[0] - before[0], point[1] - before[1])
        return wires

    def _path(
        self, net: str, start: Terminal, tree: set[Point], outward: dict[Point, Point]
    ) -> list[Point] | None:
        queue = [(0.0, start.at, start.outward, [start.at])]
        seen = set()
        while queue:
            cost, point, heading, path = heapq.heappop(queue)
            if point in tree:
                return path
            if (point, heading) in seen or cost > LONGEST_WIRE:
                continue
            seen.add((point, heading))
            for step in [heading] if self.owner.get(point, net) != net else STEPS.values():
                onto = (point[0] + step[0], point[1] + step[1])
                extra = 1.0 + BEND_COST * (step != heading)
                if self.owner.get(onto, net) != net or onto in self.crossings:
                    along = self.straight.get(onto)
                    if along is None or onto in self.crossings or bool(along[0]) == bool(step[0]):
                        continue
                    extra += CROSSING_COST
                if outward.get(onto, (-step[0], -step[1])) != (-step[0], -step[1]):
                    extra += BEND_COST + 0.5  # a pin is best met head on
                heapq.heappush(queue, (cost + extra, onto, step, [*path, onto]))
        return None
