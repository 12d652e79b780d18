"""Checks the reference circuit and writes everything that follows from its description."""
