"""Deliberate mistakes, to show that the checks can fail."""

from dataclasses import replace


def rewired(circuit, reference, **nets):
    part = circuit.parts[reference]
    assert set(nets) <= set(part.nets)
    return changed(circuit, reference, nets=part.nets | nets)


def changed(circuit, reference, **fields):
    part = replace(circuit.parts[reference], **fields)
    return replace(circuit, parts=circuit.parts | {reference: part})
