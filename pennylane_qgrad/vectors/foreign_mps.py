"""The tensors of quimb's and TeNPy's MPS objects, read through their public members alone."""

from typing import Any

import numpy as np


def plain_tensors(mps: Any) -> Any:
    """Such an object's tensors in ``qml.MPSPrep``'s order, with its norm. Others stay as given."""
    if hasattr(mps, "permute_arrays") and hasattr(mps, "site_ind"):
        return _of_quimb(mps)
    return _of_tenpy(mps) if hasattr(mps, "get_B") else mps


def _of_quimb(mps: Any) -> list[Any]:
    if mps.cyclic or mps.num_tensors != mps.L:
        raise _no_open_chain("Contract it to one tensor a site, with cyclic=False.")
    mps = mps.copy()
    mps.permute_arrays("lpr")
    # quimb keeps a power of ten apart from the tensors.
    return [mps[site].data * 10.0 ** (mps.exponent / mps.L) for site in range(mps.L)]


def _of_tenpy(mps: Any) -> list[Any]:
    if mps.bc != "finite" or mps.get_B(0, None).rank != 3:
        raise _no_open_chain("Use a pure state with bc='finite'.")
    tensors, form = [], None if None in mps.form else "B"
    for place, site in enumerate(mps.sites):
        # A site sorts its states by a charge that it conserves. |0⟩ is spin up, or else the state
        # that would come first without charges, such as the empty one.
        labels, order = site.state_labels, np.argsort(site.perm)
        if site.dim == 2 and {"up", "down"} <= labels.keys():
            order = np.array([labels["up"], labels["down"]])
        tensors.append(mps.get_B(place, form).transpose(["vL", "p", "vR"]).to_ndarray()[:, order])
    return [mps.norm * tensors[0], *tensors[1:]]


def _no_open_chain(remedy: str) -> ValueError:
    return ValueError(f"from_mps needs an open chain with one wire at each site. {remedy}")
