PYTHON ?= python3
RANKS ?= 2
JOB ?= paper
OUT ?= results/$(basename $(notdir $(JOB)))
BIN := .venv/bin
PANDAPOWER := .venv/pandapower
INSTALL := PYTHONWARNINGS="ignore:Editable installation" $(BIN)/python -m pip install --quiet -c constraints.txt -e

.PHONY: install run test lint docs bench best-known oldest clean

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) ".[mpich,gurobi]"
	@touch $@

.venv/installed-dev: .venv/installed constraints-pandapower.txt
	$(INSTALL) ".[mpich,gurobi,dev,docs]"
	$(BIN)/python -m pip install --quiet --upgrade --no-deps --target $(PANDAPOWER) -r constraints-pandapower.txt
	@touch $@

run: install
	@$(BIN)/rgd run $(JOB) --out $(OUT) --ranks $(RANKS)

# The cluster's tests mostly wait, so they start early and have a third worker beside them.
test: .venv/installed-dev
	$(BIN)/python -m pytest -n 3 --dist loadfile --no-loadscope-reorder
	PYTHONPATH=$(CURDIR)/$(PANDAPOWER) $(BIN)/python -m pytest -n 2 tests/rgd_core/io/importers/test_pandapower*.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A warning, such as a broken link or a formula that does not parse, is an error.
docs: .venv/installed-dev
	rm -rf build/docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning docs build/docs/html --doctree-dir build/docs/doctrees
	@echo build/docs/html/index.html

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

best-known: .venv/installed-dev
	RGD_BEST_KNOWN= $(BIN)/rgd run library-all --out results/library-all --ranks $(RANKS)
	RGD_BEST_KNOWN= $(BIN)/rgd library --update results/library-all --anew

oldest: install
	$(BIN)/python scripts/check_versions.py

clean:
	rm -rf .venv build dist *.egg-info
