PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint reference

demo: $(VENV)/.base
	$(BIN)/olcontrol compare --demo pid --out out/demo-pid
	$(BIN)/olcontrol compare --out out/demo

test: $(VENV)/.development
	$(BIN)/python -m pytest -q -n auto

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

reference: $(VENV)/.base
	$(BIN)/python docs/build_reference.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.development: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[test,lint,logs,mujoco,dask,examples]"
	touch $@ $(VENV)/.base
