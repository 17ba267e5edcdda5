PYTHON ?= python3

.PHONY: demo test test-devices lint

# Run another demo with, for example, `make demo DEMO=paper_study`.
DEMO ?= quickstart
# Only these two need Qiskit.
EXTRA = $(if $(filter benchmark_noise fake_hardware,$(DEMO)),qiskit-demos,demos)
demo: .venv-$(EXTRA)/ready
	.venv-$(EXTRA)/bin/python demos/$(DEMO).py $(ARGS)

test: .venv-test/ready
	OMP_NUM_THREADS=1 .venv-test/bin/python -m pytest -q -n 2 $(ARGS)

# PennyLane's own suite for plugins, without and with shots.
test-devices: .venv-test/ready
	for device in qgrad.mixed qgrad.spectral; do for shots in None 10000; do \
		.venv-test/bin/pl-device-test --device $$device --shots $$shots -q || exit 1; done; done

lint: .venv-test/ready
	.venv-test/bin/python -m pip install -q -e ".[lint]"
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports

.PRECIOUS: .venv-%/ready
.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install -q -e ".[$*]"
	touch $@
