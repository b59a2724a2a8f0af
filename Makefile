PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo install test lint schema bench clean

# Refine the footing, then print the same table again from the results file alone.
demo: .venv/installed
	$(BIN)/sfer refine cases/footing.yaml --until 2.5 --fresh -o build/footing.h5 > /dev/null
	$(BIN)/sfer report build/footing.h5

install: .venv/installed

test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

schema: .venv/installed
	$(BIN)/sfer schema > schemas/deck.schema.json
	$(BIN)/python docs/write_reference.py

bench: .venv/installed-bench
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/adaptivity.py
	$(BIN)/python benchmarks/memory.py
	$(BIN)/python benchmarks/workers.py
	$(BIN)/python benchmarks/calls.py
	$(BIN)/python benchmarks/intervals.py
	$(BIN)/python benchmarks/estimator.py
	$(BIN)/python benchmarks/meshfree.py

clean:
	rm -rf .venv build

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sfer needs Python 3.11 or newer; set PYTHON=")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
