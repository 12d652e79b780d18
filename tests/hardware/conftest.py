import pytest

from hardware.generator.circuit import load_circuit
from hardware.generator.spice import cases, simulate
from tests.support import program


@pytest.fixture(scope="session")
def circuit():
    return load_circuit()


@pytest.fixture(scope="session")
def results(circuit, tmp_path_factory):
    program("ngspice")
    folder = tmp_path_factory.mktemp("decks")
    return {
        name: result
        for case in cases(circuit).values()
        for name, result in simulate(case, folder).items()
    }
