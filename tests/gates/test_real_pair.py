import numpy as np
import pytest
import scipy.stats
from support import close

from pennylane_qgrad.gates.composition import apply_operations
from pennylane_qgrad.gates.real_pair import rotation_gates, state_gates

RANDOM = scipy.stats.special_ortho_group.rvs(4, size=5, random_state=0)
SPECIAL = [np.eye(4), -np.eye(4), np.eye(4)[[1, 0, 3, 2]], np.diag([1.0, -1, -1, 1])]


def cnots(gates):
    return sum(gate.name == "CNOT" for gate in gates)


@pytest.mark.parametrize("matrix", [*RANDOM, *SPECIAL])
def test_a_rotation_takes_two_cnots_and_a_state_one(matrix):
    gates = rotation_gates(matrix, ["b", "a"])
    close(apply_operations(gates, ["b", "a"], np.eye(4)), matrix)
    preparation = state_gates(matrix[:, 1], [3, 1])
    close(apply_operations(preparation, [3, 1], np.eye(4)[0]), matrix[:, 1])
    assert (cnots(gates), cnots(preparation)) == (2, 1)
