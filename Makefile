PYTHON ?= python3

# Without stored bytecode, each process of the tests takes seconds longer to import PennyLane.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-devices test-frameworks test-oldest test-oldest-jax test-latest-jax lint docs figures

# Run another demo with, for example, `make demo DEMO=paper_study`.
DEMO ?= quickstart
# These need more than the other demos do.
EXTRA_benchmark_noise = qiskit-demos
EXTRA_fake_hardware = qiskit-demos
EXTRA_ibm_run = qiskit-demos
EXTRA_benchmark_lattice = qiskit-demos
EXTRA_benchmark_dmrg = dmrg-demos
EXTRA_benchmark_frameworks = frameworks
EXTRA_benchmark_tensor = tensor-demos
EXTRA_benchmark_vectors = seemps-demos
EXTRA = $(or $(EXTRA_$(DEMO)),demos)
SCRIPT = $(or $(wildcard demos/benchmarks/$(DEMO).py),demos/$(DEMO).py)
demo: .venv-$(EXTRA)/ready
	PYTHONPATH="demos$${PYTHONPATH:+:$$PYTHONPATH}" .venv-$(EXTRA)/bin/python $(SCRIPT) $(ARGS)

test: .venv-test/ready
	OMP_NUM_THREADS=1 .venv-test/bin/python -m pytest -q -n 2 $(ARGS)

# The tests and the manual's page that need JAX, Torch, quimb and TeNPy, which `make test` skips.
test-frameworks: .venv-frameworks/ready
	.venv-frameworks/bin/python -c "import jax, optax, quimb, tenpy, torch"
	OMP_NUM_THREADS=1 .venv-frameworks/bin/python -m pytest -q -n 2 tests/frameworks \
		tests/vectors/test_foreign_mps.py \
		"tests/docs/test_documentation.py::test_page[jax-and-torch.md]" $(ARGS)

# A quick part of the tests, with every package at the lower bound that pyproject.toml declares.
# Braket's devices and PennyLane's program capture can be tested only there.
test-oldest: .venv-oldest/ready
	.venv-oldest/bin/python -c "import braket.pennylane_plugin"
	OMP_NUM_THREADS=1 .venv-oldest/bin/python -m pytest -q -n 2 tests/solving tests/polynomials \
		tests/studies tests/optimizers/test_contract.py tests/compat \
		tests/devices/test_braket.py tests/frameworks/test_capture.py \
		--ignore tests/solving/verdicts/test_vectors.py $(ARGS)

# The JAX tests on both ends of the supported versions. The latest JAX needs Python 3.12 or later.
NEW_PYTHON ?= python3.13
test-oldest-jax: .venv-oldest/ready
test-latest-jax: .venv-jax-tests/ready
.venv-jax-tests/ready: override PYTHON = $(NEW_PYTHON)
test-oldest-jax test-latest-jax:
	$(<D)/bin/python -c "import jax, optax; print('JAX', jax.__version__)"
	OMP_NUM_THREADS=1 $(<D)/bin/python -m pytest -q -n 2 tests/frameworks $(ARGS)

# PennyLane's own suite for plugins, without and with shots. It runs the pytest that is on the path.
test-devices: .venv-test/ready
	for device in qgrad.mixed qgrad.spectral; do for shots in None 10000; do \
		PATH="$(CURDIR)/.venv-test/bin:$$PATH" OMP_NUM_THREADS=1 \
		pl-device-test --device $$device --shots $$shots -q || exit 1; done; done

lint: .venv-test/ready
	.venv-test/bin/python -m pip install -q -e ".[lint]"
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports

docs: .venv-docs/ready
	.venv-docs/bin/python -m sphinx -q -E -W --keep-going -d build/doctrees docs build/site
	@echo "Open build/site/index.html"

# The demos save more figures than the manual shows, so only those that it has are replaced.
FIGURE_DEMOS = billion_variables from_counts gross_pitaevskii \
	circuit_sketches ibm_run beside_vqe lattice differential_equation \
	quickstart tutorial own_circuit paper_study beyond_the_paper balanced_encoding \
	newton amplification shots_and_noise paper_under_noise fake_hardware side_by_side
figures: .venv-qiskit-demos/ready
	for demo in $(FIGURE_DEMOS); do \
		QGRAD_OUTPUT=build/figures .venv-qiskit-demos/bin/python demos/$$demo.py || exit 1; done
	for file in docs/figures/*.png; do cp build/figures/$$(basename $$file) $$file || exit 1; done

.venv-oldest/ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-oldest
	grep -oE '"[a-z-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml \
		| sed -E 's/"([a-z-]+).*>=/\1==/' > .venv-oldest/constraints.txt
	.venv-oldest/bin/python -m pip install -q -c .venv-oldest/constraints.txt -e ".[oldest]"
	touch $@

.PRECIOUS: .venv-%/ready
.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install -q -e ".[$*]"
	touch $@
