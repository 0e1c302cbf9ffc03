# Every path here is relative or quoted, so the checkout may sit in a folder with spaces in its name.
PYTHON ?= python3

# An active conda environment is used if it is that of environment.yml, or has relaycore. Otherwise make builds .venv.
IN_CONDA := $(shell [ -n "$$CONDA_PREFIX" ] && { [ "$$CONDA_DEFAULT_ENV" = relaycore ] \
	|| "$$CONDA_PREFIX/bin/python" -I -c 'import importlib.metadata as m; m.version("relaycore")' 2>/dev/null; } && echo yes)
ifeq ($(IN_CONDA),yes)
PY := "$$CONDA_PREFIX/bin/python"
STUDY_READY := check-conda
READY := check-conda
else
PY := .venv/bin/python
STUDY_READY := .venv/.study-installed
READY := .venv/.installed
endif
.PHONY: help reports table1 reproduce publish quick lab test lint bench clean check-conda

help: ## List these targets
	@sed -n 's/^\([a-z0-9]*\):.*## /\1 /p' Makefile | while read -r name text; do printf '  make %-10s %s\n' "$$name" "$$text"; done
	@echo 'ARGS is passed on: make reproduce ARGS="--jobs 4", make test ARGS="-k store"'

reports: $(STUDY_READY) ## Build reports/index.html from the published drops
	PYTHONDONTWRITEBYTECODE= $(PY) -m relaycore reports $(ARGS)

table1: $(STUDY_READY) ## Table I with your own parameters, into build/05_table1/: make table1 SET="mobile_power_dbm=26"
	PYTHONDONTWRITEBYTECODE= $(PY) -m relaycore reports 05_table1 $(foreach key,$(SET),--set '$(subst ','\'',$(key))') $(ARGS)

reproduce: $(READY) ## Compute the whole study, and check it against the published results
	$(PY) -m relaycore reproduce $(ARGS)

publish: $(STUDY_READY) ## Make the last full run the published one; computes nothing
	$(PY) -m relaycore publish

quick: $(READY) ## Run the same notebooks, small, into build/quick/
	$(PY) -m relaycore reproduce --quick $(ARGS)

lab: $(READY) ## Open the notebooks in JupyterLab
	$(PY) -m jupyterlab --ServerApp.root_dir=. notebooks/00_start.ipynb $(ARGS)

test: $(READY) ## Run the tests on every core; those that need Chromium are skipped without it
	$(PY) -m pytest -ra --numprocesses auto --maxprocesses 8 --dist worksteal $(ARGS)

lint: $(READY) ## Check style, formatting and types
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy

bench: $(READY) ## Run every benchmark
	@for script in benchmarks/[!_]*.py; do echo "== $$script"; $(PY) "$$script" || failed=1; done; exit $${failed:-0}

clean: ## Remove build output; keeps the store, figures/ and .venv
	rm -rf build dist reports .hypothesis .mypy_cache .pytest_cache .ruff_cache

check-conda:
	@echo "Using the active conda environment, $$CONDA_PREFIX. For .venv instead, run: conda deactivate"
	@$(PY) -c 'import importlib.metadata as m; m.version("papermill"), m.version("pytest")' 2>/dev/null \
		|| { echo "It lacks packages. Run: conda env update --prefix \"$$CONDA_PREFIX\" --file environment.yml" >&2; exit 1; }

# The study's own packages come first, without JupyterLab and the tools for tests, so that `make reports` starts sooner.
# For the same reason pip writes no bytecode: that run does, for the few modules that it imports.
.venv/.study-installed: requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed. Name one: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	.venv/bin/python -m pip --version >/dev/null 2>&1 || $(PYTHON) -m venv .venv
	@echo "Installing the locked packages into .venv; the first time takes about a minute."
	.venv/bin/python -m pip install --quiet --no-compile --constraint requirements.lock --editable .
	touch $@

# Bytecode is written on every core. Some packages ship files that do not compile, and that nothing imports.
.venv/.installed: .venv/.study-installed
	.venv/bin/python -m pip install --quiet --no-compile --no-deps --requirement requirements.lock
	.venv/bin/python -m compileall -qq -j 0 -x /tests/ .venv/lib || true
	touch $@
