PYTHON ?= python3
BIN := .venv/bin
# The tests start many processes on two busy cores: let them share bytecode, and keep no idle BLAS threads.
export PYTHONDONTWRITEBYTECODE :=
export OPENBLAS_NUM_THREADS := 1

.PHONY: install demo quick test validate lint wheel oldest keys

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/phytowalk compare column --replicates 3 --set diagnostics.averaging_error_every_steps=7 -o results/demo --overwrite

quick: install
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not slow and not long"

test: install
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not long"

validate: install
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m long

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel:
	PYTHON=$(PYTHON) .ci/try-wheel

oldest:
	PYTHON=$(PYTHON) .ci/try-oldest

keys: install
	PYTHONUTF8=1 $(BIN)/python -m experiments.scenarios.key_reference > docs/keys.md
