"""From recorded calls to a graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...checks import Array
from ...errors import LimitError, NotPolynomialError
from ..variables import as_inputs
from .calls import Call
from .graph import Node, Root
from .real_array import RealArray, Unsupported
from .symbolic_array import SymbolicArray, from_parts


def not_polynomial(operation: str) -> NotPolynomialError:
    """The error for a cost that applies ``operation``."""
    if operation.startswith("pennylane."):
        operation = f"a QNode ({operation})"
    return NotPolynomialError(
        f"The cost is not a polynomial: it applies {operation} to its input. "
        "Approximate it with Polynomial.taylor, or with the optimizer's taylor_degree."
    )


def check_names(calls: Sequence[Call]) -> None:
    """Refuse a call that has no rule."""
    for call in calls:
        if call.rule is None:
            raise not_polynomial(call.name)


def symbolic_inputs(variables: RealArray, inputs: Sequence[Array]) -> list[SymbolicArray]:
    """The flat ``variables`` in the shapes of ``inputs``. A complex one takes twice as many."""
    flat, arrays = SymbolicArray(variables), []
    for places in as_inputs(np.arange(variables.shape[0]), inputs):
        real, is_complex = flat[places.real.astype(int)], np.iscomplexobj(places)
        arrays.append(from_parts(real, flat[places.imag.astype(int)]) if is_complex else real)
    return arrays


def translate(root: Call, calls: Sequence[Call], inputs: list[SymbolicArray]) -> Node:
    """The node of the last call's value, where ``root`` stands for ``inputs``."""
    results: dict[Call, Any] = {root: inputs}
    roots: dict[Any, SymbolicArray] = {}
    try:
        for call in calls:
            assert call.rule
            result = call.rule(*call.arguments(results), **call.kwargs)
            if isinstance(result, SymbolicArray):
                result = result.reshape(call.shape)
                if isinstance(result.real.node, Root) and len(call.args) == 1 and not call.kwargs:
                    # abs(z) * abs(z) is a square only if both factors are known to be the same.
                    result = roots.setdefault((call.function, call.parents), result)
            results[call] = result
        output: Node = result.real.as_node()
    except Unsupported as error:
        raise not_polynomial(error.args[0] if error.args else call.name) from None
    except LimitError:
        raise
    except Exception as error:  # a primitive may have more options than the rules know
        raise not_polynomial(f"{call.name} (with these arguments)") from error
    return output
