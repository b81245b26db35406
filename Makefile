PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-all lint clean

run: .venv/.installed
	$(BIN)/hydroplan run data/river_basin.xlsx

test: .venv/.installed-test
	$(BIN)/python -m pytest -n auto --dist worksteal

test-all: .venv/.installed-test
	$(BIN)/python -m pytest -n auto --dist worksteal --all-cases

lint: .venv/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv

# A stamp, because a venv that failed half way has a python but no pip.
.venv/.made:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
	  { echo "hydroplan needs Python 3.11 or later. Name one, as in: make run PYTHON=python3.13"; exit 1; }
	$(PYTHON) -m venv .venv
	touch $@

.venv/.installed: pyproject.toml | .venv/.made
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-%: pyproject.toml | .venv/.made
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@
