"""``from_mps`` on the objects of quimb and TeNPy, against those libraries' own numbers."""

import numpy as np
import pennylane as qml
import pytest
from support import close

import pennylane_qgrad as qg

from_mps = qg.QuantumVector.from_mps


@pytest.fixture
def qtn():
    return pytest.importorskip("quimb.tensor")


@pytest.fixture
def tenpy():
    return pytest.importorskip("tenpy")


@pytest.mark.parametrize(("n", "bond"), [(5, 2), (4, 3), (2, 2), (3, 1)])
@pytest.mark.parametrize("dtype", ["float64", "complex128"])
def test_quimb_in_any_order_of_indices(qtn, n, bond, dtype):
    rng = np.random.default_rng(0)

    def fill(shape):
        return rng.normal(size=shape) + (1j * rng.normal(size=shape) if "x" in dtype else 0)

    mps = qtn.MatrixProductState.from_fill_fn(fill, n, bond)
    mps[1].transpose_(*mps[1].inds[::-1])
    mps.exponent, indices = 1.5, mps[1].inds
    x = from_mps(mps)
    close(x.to_array(), np.ravel(mps.to_dense()))
    assert (x.dtype, mps[1].inds) == (dtype, indices)


def test_quimb_has_wire_0_first(qtn):
    close(from_mps(qtn.MPS_computational_state("110")).to_array(), np.eye(8)[6])


def test_what_quimb_has_beyond_open_chains_of_qubits(qtn):
    with pytest.raises(ValueError, match="cyclic=False"):
        from_mps(qtn.MatrixProductState.from_fill_fn(np.ones, 4, 2, cyclic=True))
    with pytest.raises(ValueError, match=r"\(a, 2, b\)"):
        from_mps(qtn.MatrixProductState.from_fill_fn(np.ones, 4, 2, phys_dim=3))


@pytest.mark.parametrize("conserve", ["parity", "None"])
def test_the_ground_state_of_tenpys_ising_chain(tenpy, conserve):
    model = tenpy.TFIChain({"L": 6, "J": 1.0, "g": 1.5, "bc_MPS": "finite", "conserve": conserve})
    mps = tenpy.MPS.from_lat_product_state(model.lat, [["up"]])
    energy, _ = tenpy.TwoSiteDMRGEngine(mps, model, {"trunc_params": {"chi_max": 8}}).run()
    H = -sum(qml.X(i) @ qml.X(i + 1) for i in range(5)) - 1.5 * sum(map(qml.Z, range(6)))
    mps.convert_form(["A", "A", "C", "B", "G", "B"])
    mps.norm = 2.0
    x = from_mps(mps)
    close([x.norm, x @ (H @ x) / 4], [2, energy])


@pytest.mark.parametrize(
    ("make", "zero", "one"),
    [
        (lambda tenpy: tenpy.SpinHalfSite("Sz"), "up", "down"),
        (lambda tenpy: tenpy.SpinSite(0.5, "Sz"), "up", "down"),
        (lambda tenpy: tenpy.SpinSite(0.5, "None"), "up", "down"),
        (lambda tenpy: tenpy.FermionSite("N"), "empty", "full"),
    ],
)
def test_tenpys_sites_have_spin_up_or_no_particle_as_0(tenpy, make, zero, one):
    mps = tenpy.MPS.from_product_state([make(tenpy)] * 3, [one, one, zero], unit_cell_width=3)
    close(from_mps(mps).to_array(), np.eye(8)[6])


def test_what_tenpy_has_beyond_open_chains_of_qubits(tenpy):
    def of(site, bc):
        return tenpy.MPS.from_product_state([site] * 2, ["up"] * 2, bc, unit_cell_width=2)

    with pytest.raises(ValueError, match="finite"):
        from_mps(of(tenpy.SpinHalfSite(), "infinite"))
    with pytest.raises(ValueError, match=r"\(a, 2, b\)"):
        from_mps(of(tenpy.SpinSite(1), "finite"))
