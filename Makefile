PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test test-slow lint docs pictures benchmark

run: $(VENV)/.run
	$(BIN)/cachopt front town --out results/town --overwrite

# Many tests start a command, and none of those should have to compile the package.
# One BLAS thread each, since the tests already run on every core.
test: $(VENV)/.dev
	$(BIN)/python -m compileall -q cachopt
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal \
		-m "not slow" tests operators/tests

test-slow: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal \
		-m slow tests

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/zensical build --clean --strict

pictures: $(VENV)/.dev
	PYTHONPATH=tests $(BIN)/python docs/tools/draw_pictures.py

benchmark: $(VENV)/.dev
	$(BIN)/pip install --quiet --editable ".[benchmark]"
	$(BIN)/python benchmarks/run.py $(ONLY)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable .
	touch $@

$(VENV)/.dev: pyproject.toml operators/pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable ".[dev]" --editable operators
	touch $@
