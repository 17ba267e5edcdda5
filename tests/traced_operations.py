"""For each operation that the tracer knows, a function of six variables that returns an array."""

import autograd.builtins
import numpy as np
from pennylane import numpy as pnp

RNG = np.random.default_rng(0)
M, B, T = RNG.normal(size=(6, 6)), RNG.normal(size=6), RNG.normal(size=(2, 3, 3))


def table(x):
    return x.reshape(2, 3)


def cube(x):
    return pnp.reshape(pnp.concatenate([x, x[::-1] * B]), (2, 3, 2))


def square(x):
    return pnp.reshape(x[:4], (2, 2))


def z(x):
    return x[:3] + 1j * x[3:]


OPERATIONS = {
    "reshape": lambda x: pnp.reshape(x, (3, 2), order="F"),
    "ravel": lambda x: pnp.ravel(table(x), order="F"),
    "transpose": lambda x: pnp.transpose(cube(x), (2, 0, 1)),
    "swapaxes": lambda x: pnp.swapaxes(cube(x), 0, 2),
    "moveaxis": lambda x: pnp.moveaxis(cube(x), 0, 2),
    "rollaxis": lambda x: pnp.rollaxis(cube(x), 2),
    "squeeze": lambda x: pnp.squeeze(x[None]),
    "expand_dims": lambda x: pnp.expand_dims(x, 1),
    "roll": lambda x: pnp.roll(table(x), 1, axis=1),
    "flip": lambda x: pnp.flip(table(x), 1),
    "flipud": lambda x: pnp.flipud(table(x)),
    "fliplr": lambda x: pnp.fliplr(table(x)),
    "rot90": lambda x: pnp.rot90(table(x)),
    "diag": lambda x: pnp.diag(x, 1),
    "diagonal": lambda x: pnp.diagonal(table(x), 1),
    "triu": lambda x: pnp.triu(table(x), 1),
    "tril": lambda x: pnp.tril(table(x)),
    "tile": lambda x: pnp.tile(x, (2, 2)),
    "repeat": lambda x: pnp.repeat(table(x), 2, axis=1),
    "take": lambda x: pnp.take(x, [4, 0, 4]),
    "take_along_axis": lambda x: pnp.take_along_axis(table(x), np.array([[2], [0]]), 1),
    "broadcast_to": lambda x: pnp.broadcast_to(x[None], (2, 6)),
    "copy": pnp.copy,
    "atleast_1d": lambda x: pnp.atleast_1d(x[2]),
    "atleast_2d": pnp.atleast_2d,
    "atleast_3d": pnp.atleast_3d,
    "delete": lambda x: pnp.delete(x, [1, 4]),
    "matrix_transpose": lambda x: pnp.matrix_transpose(cube(x)),
    "split": lambda x: pnp.split(x, 2)[1],
    "array_split": lambda x: pnp.array_split(x, 4)[1],
    "hsplit": lambda x: pnp.hsplit(table(x), 3)[2],
    "vsplit": lambda x: pnp.vsplit(table(x), 2)[1],
    "dsplit": lambda x: pnp.dsplit(cube(x), 2)[1],
    **{
        f"fft.{name}": lambda x, name=name: getattr(pnp.fft, name)(x.reshape(3, 2))
        for name in "fft ifft fft2 ifft2 fftn ifftn rfft rfft2 rfftn fftshift ifftshift".split()
    },
    "cumsum": lambda x: pnp.cumsum(table(x), axis=1),
    "gradient": lambda x: pnp.gradient(x),
    "einsum": lambda x: pnp.einsum("bij,bj,i->jb", T, table(x), x[:3]),
    "tensordot": lambda x: pnp.tensordot(T, cube(x), axes=([2, 0], [1, 2])),
    "dot": lambda x: pnp.dot(table(x), T),
    "vdot": lambda x: pnp.vdot(z(x), z(x[::-1]) + 1j),
    "inner": lambda x: pnp.inner(table(x), T),
    "outer": lambda x: pnp.outer(x, x[:2] + 1),
    "matmul": lambda x: M[:4, :2] @ table(x) @ T @ table(x).T,
    "kron": lambda x: pnp.kron(table(x), square(x) + 1),
    "cross": lambda x: pnp.cross(x[:3], x[3:]),
    "polyval": lambda x: pnp.polyval(table(x), x[1]) + pnp.polyval(B[:3], x[:3]),
    "__getitem__": lambda x: table(x)[[1, 0, 1], ::-1],
    "container_take": lambda x: pnp.split(x, 3)[-1],
    "asarray": lambda x: pnp.asarray(x),
    "_astype": lambda x: x.astype(complex) * 1j,
    "positive": pnp.positive,
    "real_if_close": pnp.real_if_close,
    "absolute": lambda x: pnp.abs(z(x)) ** 2,
    "fabs": lambda x: pnp.fabs(x) ** 4,
    **{name: getattr(pnp, name) for name in "deg2rad radians rad2deg degrees".split()},
    "power": lambda x: x ** np.array([0, 1, 2, 3, 5, 2]),
    "float_power": lambda x: pnp.float_power(x, 3),
    "_array_from_scalar_or_array": lambda x: pnp.array(x),
    "array_from_args": lambda x: pnp.array([[x[3], 2.0], [x[0] * x[1], x[5]]]),
    "make_sequence": lambda x: autograd.builtins.list([x[2], x[:2]])[1],
    "concatenate_args": lambda x: pnp.concatenate([table(x), square(x) ** 2, T[:, 0]], axis=1),
    "full": lambda x: pnp.full((2, 2), x[1]),
    "where": lambda x: pnp.where(B > 0, x**2, x[::-1] - 1),
    "pad": lambda x: pnp.pad(x, (1, 2), "constant") + pnp.pad(x[1:], 2, "constant"),
    "add": lambda x: table(x) + x[:3],
    "subtract": lambda x: x[:3] - table(x),
    "multiply": lambda x: z(x) * z(x[::-1]) * (2 - 1j),
    "divide": lambda x: z(x) / (B[:3] + 1j),
    "negative": lambda x: -x,
    "square": pnp.square,
    "sqrt": lambda x: pnp.sqrt(x**2 + 1) ** 2,
    "hypot": lambda x: pnp.hypot(x, x[::-1] + 1) ** 2,
    "real": lambda x: pnp.real(z(x) ** 3),
    "imag": lambda x: pnp.imag(z(x) ** 3),
    "conjugate": lambda x: pnp.conj(z(x)),
    "sum": lambda x: pnp.sum(cube(x), axis=(0, 2)),
    "mean": lambda x: pnp.mean(cube(x), axis=1, keepdims=True),
    "prod": lambda x: pnp.prod(cube(x), axis=1),
    "var": lambda x: pnp.var(table(x), axis=1, ddof=1),
    "std": lambda x: pnp.std(table(x), axis=1) ** 2,
    "trace": lambda x: pnp.trace(table(x)),
    "diff": lambda x: pnp.concatenate([pnp.diff(x), pnp.diff(x, 3), pnp.diff(table(x), 1, 0)[0]]),
    "linspace": lambda x: pnp.linspace(x[0], x[4], 4),
    "linalg.norm": lambda x: pnp.linalg.norm(table(x), axis=0) ** 2 + pnp.linalg.norm(x, 4) ** 4,
    "linalg.det": lambda x: pnp.linalg.det(pnp.concatenate([table(x), x[None, 1:4] ** 2])),
    "linalg.matrix_power": lambda x: pnp.linalg.matrix_power(square(x), 3),
    "linalg.solve": lambda x: pnp.linalg.solve(M, x),
}


def functional(name):
    """A random real linear functional of the operation's result, which no wrong sign survives."""
    rng, shape = np.random.default_rng(1), np.shape(OPERATIONS[name](pnp.ones(6)))
    real, imag = rng.normal(size=(2, *shape))

    def function(x):
        result = OPERATIONS[name](x)
        return pnp.sum(real * pnp.real(result) + imag * pnp.imag(result))

    return function
