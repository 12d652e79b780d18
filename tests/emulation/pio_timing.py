"""Runs rp2040py's PIO blocks once per system clock, and skips their counting loops arithmetically.

rp2040py steps the PIO once per CPU instruction and has no joined FIFOs. Here each block is brought
up to date only when an edge arrives or the CPU looks at it. Time is in system clock cycles.
"""

import math
from collections import deque

from rp2040py.utils.fifo import FIFO

CYCLE_NS = 8.0
SYNCHRONISER = 2  # Flip-flops between a pad and the PIO.
_SETTLING = 7  # Cycles from a visible edge until every state machine has acted on it.
_JOIN_RX = 1 << 31
_JUMP_MASK, _JUMP_X, _JUMP_Y = 0xE0E0, 0x0040, 0x0080
_WAIT_MASK, _WAIT_LOW, _WAIT_HIGH = 0xE0FF, 0x2020, 0x20A0


def visible(cycle):
    """The first cycle in which the PIO sees an edge that reached the pad at `cycle`."""
    return math.floor(cycle) + 1 + SYNCHRONISER if cycle < math.inf else cycle


class Edges:
    """A signal given edge by edge, in order. Any object with these two methods is a signal."""

    def __init__(self, edges=()):
        self.queue = deque(edges)  # (cycle, level)

    def next_cycle(self):
        return self.queue[0][0] if self.queue else math.inf

    def take_level(self):
        return self.queue.popleft()[1]


class PioTiming:
    """PIO0 watches slow signals. PIO1 may count a fast clock, and its output is fed back."""

    def __init__(self, mcu, skip=True):
        self._mcu = mcu
        self._skip = skip
        self._signals = []
        self._watcher, self._divider = mcu.pio
        self._watcher_cycle = self._divider_cycle = 0
        self._clock = None
        self._alarm = mcu.clock.create_alarm(self.refresh)
        mcu.simulator = self  # Or the PIO would start its own asyncio task.
        mcu.peripherals[0x50200] = _Registers(self, self._watcher)
        mcu.peripherals[0x50300] = _Registers(self, self._divider)

    @property
    def now(self):
        return int(self._mcu.clock.nanos / CYCLE_NS)

    def drive(self, pin, signal):
        self._mcu.gpio[pin].set_input_value(False)
        self._signals.append((self._mcu.gpio[pin], signal))
        self.refresh()

    def drive_clock(self, pin, clock):
        """`clock` has half_at(cycle) and cycle_of(half); it is high in even half periods."""
        self._clock, self._clock_pin = clock, self._mcu.gpio[pin]
        self._divider_cycle = self.now
        self._half = clock.half_at(self.now - SYNCHRONISER - 1)
        self._clock_pin.set_input_value(self._half % 2 == 0)
        self.refresh()

    def follow_output(self, pin, on_edge=None):
        """Let PIO0 read a pin that PIO1 drives; call on_edge(cycle, level) for each change."""
        loopback = Edges()

        def changed(state, before):
            level = state.name == "HIGH"
            if level != (before.name == "HIGH"):
                loopback.queue.append((self._divider_cycle, level))
                if on_edge:
                    on_edge(self._divider_cycle, level)

        self._mcu.gpio[pin].add_listener(changed)
        self.drive(pin, loopback)

    def refresh(self):
        """Catch up, and wake at the next edge. Call before and after changing a signal."""
        now = self.now
        if self._divider_due() <= now:
            self._run_divider(now)
        due = math.inf
        while self._signals:
            pin, signal = min(self._signals, key=lambda entry: entry[1].next_cycle())
            due = visible(signal.next_cycle())
            if due > now:
                break
            self._run_watcher(due)
            pin.set_input_value(signal.take_level())
            self._settled = due + _SETTLING
        self._run_watcher(now)
        wake = min(due, self._divider_due()) + _SETTLING
        if self._settled > now:
            wake = min(wake, self._settled)
        self._wake = min(due, self._divider_due())
        if wake < math.inf:
            self._alarm.schedule(max(wake * CYCLE_NS - self._mcu.clock.nanos, CYCLE_NS))

    _settled = _wake = 0

    def before_access(self, block, reading):
        now = self.now
        if block is self._divider:
            self._run_divider(now)
        elif not reading or now >= self._wake or self._watcher_cycle < self._settled:
            self.refresh()

    def _run_watcher(self, until):
        block = self._watcher
        left = until - self._watcher_cycle
        self._watcher_cycle = max(until, self._watcher_cycle)
        machines = [machine for machine in block.machines if machine.enabled]
        while left > 0 and machines:
            if left > 4 and self._skip:
                before = [machine.pc for machine in machines]
                counting = all(self._free_count(pc) or self._free_count(pc - 1) for pc in before)
                block.advance(1)
                block.advance(1)
                left -= 2
                if counting and before == [machine.pc for machine in machines]:
                    for machine in machines:
                        machine.x = (machine.x - left // 2) & 0xFFFFFFFF
                    left %= 2
            else:
                block.advance(1)
                left -= 1

    def _free_count(self, address):
        """Is this `jmp x--` to the next slot, followed by a test of the pin?"""
        code = self._watcher.instructions
        return (
            0 <= address < 31
            and code[address] == _JUMP_X | address + 1
            and code[address + 1] & 0xFFE0 == 0x00C0
        )

    def _halves_to_count(self):
        """Clock edges that the divider will certainly spend in its loop; None if it is running."""
        machine, code = self._divider.machines[0], self._divider.instructions
        if not machine.waiting:
            return None
        for start in (machine.pc, machine.pc - 1):
            if (
                self._skip
                and 0 <= start < 30
                and code[start] & _WAIT_MASK == _WAIT_LOW
                and code[start + 1] & _WAIT_MASK == _WAIT_HIGH
                and code[start + 2] & (_JUMP_MASK | 31) == _JUMP_Y | start
            ):
                return 2 * machine.y
        return 0

    def _divider_due(self):
        if not (self._clock and self._divider.machines[0].enabled):
            return math.inf
        halves = self._halves_to_count()
        if halves is None:
            return self._divider_cycle + 1
        return visible(self._clock.cycle_of(self._half + halves + 1))

    def _run_divider(self, until):
        clock, machine = self._clock, self._divider.machines[0]
        if not (clock and machine.enabled):
            self._divider_cycle = until
            if clock:
                self._half = clock.half_at(until - SYNCHRONISER - 1)
                self._clock_pin.set_input_value(self._half % 2 == 0)
            return
        while self._divider_cycle < until:
            halves = self._halves_to_count()
            if halves:
                periods = min(halves, clock.half_at(until - SYNCHRONISER - 2) - self._half) // 2
                if periods > 0:
                    machine.y -= periods
                    self._half += 2 * periods
            edge = visible(clock.cycle_of(self._half + 1))
            if halves is not None:
                if edge >= until:
                    self._divider_cycle = until
                    return
                self._divider_cycle = max(self._divider_cycle, edge)
            arrives = edge <= self._divider_cycle
            self._divider_cycle += 1
            self._divider.advance(1)
            if arrives:  # After the step, so that a `wait` takes this cycle to finish.
                self._half += 1
                self._clock_pin.set_input_value(self._half % 2 == 0)


class _Registers:
    def __init__(self, timing, block):
        self._timing = timing
        self._block = block

    def read_uint32(self, offset):
        self._timing.before_access(self._block, reading=True)
        return self._block.read_uint32(offset)

    def write_uint32_atomic(self, offset, value, atomic_type):
        block = self._block
        self._timing.before_access(block, reading=False)
        block.write_uint32_atomic(offset, value, atomic_type)
        block.stopped = True  # Keeps rp2040py's own loop off it.
        for machine in block.machines:
            depth = 8 if machine.shift_ctrl & _JOIN_RX else 4
            if machine.rx_fifo.size != depth:
                machine.rx_fifo = FIFO(depth)
        block.check_interrupts()
        self._timing.refresh()
