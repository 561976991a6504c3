# Each target sets up what it needs in .venv. Choose an interpreter with: make test PYTHON=python3.12
PYTHON ?= python3
BIN = .venv/bin
LOWEST = build/lowest

.PHONY: demo test lint lowest wheel

demo: .venv/installed
	$(BIN)/isotide demo --overwrite

# The tests start many commands, and bytecode saves each a second, even where Python is told not to write any.
test: .venv/installed-test
	$(BIN)/python -m compileall -q src
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict src

wheel: .venv/installed
	$(BIN)/python -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir dist .

# The oldest versions have wheels only for the Pythons of their time, so this needs Python 3.11 or 3.12.
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) scripts/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile -c $(LOWEST)/constraints.txt .
	OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/python scripts/try_installation.py

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "isotide needs Python 3.11 or later: add PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-%: .venv/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
