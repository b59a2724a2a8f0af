PYTHON ?= python3
BIN := .venv/bin
BENCHMARKS ?= speed gradients scaling members adaptivity memory workers calls intervals estimator meshfree meshfree_eta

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

# A missed target fails at the end, so that it does not keep the other tables from being measured.
bench: .venv/installed-bench
	@status=0; for script in $(BENCHMARKS); do $(BIN)/python benchmarks/$$script.py || status=1; done; exit $$status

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
