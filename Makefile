PYTHON ?= python3
VENV ?= .venv
SEED ?= 0
BIN := $(VENV)/bin

.PHONY: demo test wheel test-wheel lint minimums sweeps bench

demo: $(VENV)/.installed
	$(BIN)/hocfast calibrate examples/quotes.csv --market examples/carry.toml -o $(VENV)/market.toml
	$(BIN)/hocfast risk examples/holdings.csv --market $(VENV)/market.toml --valuation-date 2027-01-15

# The kernels are compiled first, so that the test processes do not each compile them.
test: $(VENV)/.developed
	$(BIN)/hocfast warmup
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

wheel: $(VENV)/.installed
	$(BIN)/python tools/build_wheel.py

# Apart from `make test`, which would otherwise compile every kernel twice.
test-wheel: $(VENV)/.developed wheel
	HOCFAST_WHEELS=dist $(BIN)/pytest tests/test_wheel.py

lint: $(VENV)/.developed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

minimums:
	$(PYTHON) tools/check_minimums.py

# `make sweeps SEED=n` draws other cases. The grids are tuned on the seeds 0 to 9 and 1224 to 1227.
sweeps: $(VENV)/.developed
	$(BIN)/hocfast warmup
	$(BIN)/pytest -m sweep -k "not pardiso" --full-sweeps --seed $(SEED) --numprocesses auto --dist worksteal --quiet

bench: $(VENV)/.developed
	$(BIN)/python -m bench run

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.developed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed
