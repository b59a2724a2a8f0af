PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# On an older system the newest release of a library may have no wheel, and an earlier one then serves.
INSTALL = $(BIN)/pip install --quiet --prefer-binary $(PIP_OPTIONS)
BENCHMARKS ?= speed sample_speed solver_speed yielding_speed gradients scaling members adaptivity memory workers calls intervals estimator answer_coverage answer_speed collapse plasticity shells vehicles design readings fitting exchange meshfree meshfree_eta ablation

.PHONY: demo install test lint schema bench clean

# Refine the footing, then print the same table again from the results file alone.
demo: $(VENV)/installed
	$(BIN)/sfer refine cases/footing.yaml --until 2.5 --fresh -o build/footing.h5 > /dev/null
	$(BIN)/sfer report build/footing.h5

install: $(VENV)/installed

# Three processes keep two cores busy, because some tests wait for time limits and solvers.
test: $(VENV)/installed-test
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist worksteal

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

schema: $(VENV)/installed
	$(BIN)/sfer schema > schemas/deck.schema.json
	$(BIN)/python docs/write_reference.py

# A missed target fails at the end, so that it does not keep the other tables from being measured.
bench: $(VENV)/installed-bench
	@status=0; for script in $(BENCHMARKS); do $(BIN)/python benchmarks/$$script.py || status=1; done; exit $$status

clean:
	rm -rf $(VENV) build

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sfer needs Python 3.11 or newer; set PYTHON=")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable '.[$*]'
	touch $@
