"""The firmware in closed loop with recorded or modelled clocks."""
