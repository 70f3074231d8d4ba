PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto
# Without --no-deps, RotorPy brings several GB of PyTorch that nothing here uses.
SIMULATORS = rotorpy==3.0.0 motulator==0.5.0 jsbsim==1.3.3 tclab==1.0.0 pyserial==3.5 \
	simple-pid==2.0.1 pyroomacoustics==0.11.0

.PHONY: demo test test-slow lint docs

demo: $(VENV)/.base
	$(BIN)/python examples/attach_crane.py
	$(BIN)/olcontrol compare --demo pid --out out/demo-pid
	$(BIN)/olcontrol compare --out out/demo

test: $(VENV)/.development
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.development
	$(PYTEST) -m slow

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.development
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.development: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[test,lint,docs,logs,mujoco,dask,examples]"
	$(BIN)/python -m pip install -q --no-deps $(SIMULATORS)
	touch $@ $(VENV)/.base
