PYTHON ?= python3

.PHONY: demo test lint

# Run another demo with, for example, `make demo DEMO=paper_study`.
DEMO ?= quickstart
demo: .venv-demos/ready
	.venv-demos/bin/python demos/$(DEMO).py $(ARGS)

test: .venv-test/ready
	OMP_NUM_THREADS=1 .venv-test/bin/python -m pytest -q -n 2 $(ARGS)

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
