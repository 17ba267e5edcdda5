"""Run the README's example and the plugin's devices from an installed copy of the package."""

import re
from importlib.resources import files
from pathlib import Path

import pennylane as qml

# Before the import, so that the entry points do the work.
devices = [qml.device("qgrad.mixed"), qml.device("qgrad.spectral")]
example = re.findall(r"```python\n(.*?)```", Path("README.md").read_text("utf-8"), re.DOTALL)[0]
names: dict = {}
exec(example, names)

qg = names["qg"]
assert "site-packages" in qg.__file__
assert files(qg).joinpath("py.typed").is_file()
for device in devices:
    optimizer = qg.QuantumGradientOptimizer(0.25, device=device)
    assert abs(optimizer.step(lambda x: x**2, 1.0) - 0.5) < 1e-12
print("The installed package works.")
