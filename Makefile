PYTHON ?= python3
VENV ?= .venv
SHARE ?= 1
BIN := $(VENV)/bin
BENCH_VENV ?= .venv-bench

.PHONY: demo test fuzz lint bench clean

demo: $(VENV)/run.stamp
	$(BIN)/machdyn run circular_saw

test: $(VENV)/test.stamp
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

fuzz: $(VENV)/test.stamp
	OPENBLAS_NUM_THREADS=1 MACHDYN_FUZZ=$(SHARE) $(BIN)/python -m pytest -q -n auto --maxschedchunk 1 -rfP tests/test_random_*.py

lint: $(VENV)/lint.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict src

bench:
	$(MAKE) --no-print-directory VENV=$(BENCH_VENV) $(BENCH_VENV)/run.stamp
	$(BENCH_VENV)/bin/python benchmarks/_all.py

clean:
	rm -rf $(VENV) $(BENCH_VENV) build dist *.egg-info
	find . -name __pycache__ -prune -exec rm -rf {} +

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "machdyn needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/run.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/%.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e '.[$*]'
	touch $@
