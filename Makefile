# Every path here is relative, so the checkout may sit in a folder with spaces in its name.
PYTHON ?= python3
PY := .venv/bin/python
READY := .venv/.installed

.PHONY: help reproduce quick lab test lint bench clean

help: ## List these targets
	@sed -n 's/^\([a-z]*\):.*## /\1 /p' Makefile | while read -r name text; do printf '  make %-10s %s\n' "$$name" "$$text"; done
	@echo 'ARGS is passed on: make reproduce ARGS="--jobs 4", make test ARGS="-k store"'

reproduce: $(READY) ## Run the whole study: figures/ and reports/index.html
	$(PY) -m relaycore reproduce $(ARGS)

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

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed. Name one: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PY) -m pip --version >/dev/null 2>&1 || $(PYTHON) -m venv .venv
	@echo "Installing the locked packages into .venv; the first time takes a few minutes."
	$(PY) -m pip install --quiet --requirement requirements.lock
	$(PY) -m pip install --quiet --no-deps --editable .
	touch $@
