# Each target first sets up .venv, if it is missing or out of date.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: book test lint refresh benchmark setup

book: setup
	$(BIN)/cbcp book

test: setup
	$(BIN)/pytest -n 2

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

refresh: setup
	$(BIN)/python scripts/refresh.py $(CHAPTERS)

benchmark: setup
	$(BIN)/python benchmarks/equilibria.py
	$(BIN)/python benchmarks/optima.py
	$(BIN)/python benchmarks/step_sizes.py
	$(BIN)/python benchmarks/detectors.py
	$(BIN)/python benchmarks/sweeps.py
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[benchmark]'
	$(BIN)/python benchmarks/networks.py $(CBCP_PUBLIC_DATA)

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[test,lint]'
	touch $@
