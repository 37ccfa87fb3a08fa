# Each target sets up .venv first. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test test-all lint bench docs

demo: .venv/.installed
	test -f out/demo.toml || $(BIN)/tomostudy new out/demo.toml
	$(BIN)/tomostudy run out/demo.toml --out out/demo

test: lint
	$(PYTEST) -m "not slow"

test-all: test
	$(PYTEST) -m slow

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The gallery keeps its results in build/docs. Every page is read again, so no warning is missed.
docs: .venv/.installed-docs
	rm -rf docs/api build/docs/html
	$(BIN)/sphinx-build -M html docs build/docs -E -W --keep-going

# Peers that are not installed are skipped. To have them all: .venv/bin/pip install -e '.[bench]'
# and set TOMOSTUDY_STIR and TOMOSTUDY_PYTOMOGRAPHY, as docs/performance.md says.
bench: .venv/.installed
	$(BIN)/python -m compileall -q tomostudy
	$(BIN)/python benchmarks/iterations.py
	$(BIN)/python benchmarks/whole_study.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/agreement.py
	$(BIN)/python benchmarks/time_of_flight.py
	$(BIN)/python benchmarks/volumes.py
	$(BIN)/python benchmarks/baselines.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e '.[dev]'
	touch $@

.venv/.installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e '.[docs]'
	touch $@
