"""Measuring the noise and the EFC slope of a real oscillator, and refitting its configuration."""
