"""The control code: integers only, no I/O, identical bits on every interpreter.

Phase is in units of 2**-phase_shift femtoseconds, frequency in those units per interval, variance
in their square and time in intervals. `design` is the host's dict of integers.
"""
