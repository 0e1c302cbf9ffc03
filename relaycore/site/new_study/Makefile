# Run these where relaycore is installed, or name its Python: make table1 PYTHON=/path/to/python
PYTHON ?= python3
.PHONY: help table1 reports reproduce publish quick lab

help: ## List these targets
	@sed -n 's/^\([a-z0-9]*\):.*## /\1 /p' Makefile | while read -r name text; do printf '  make %-10s %s\n' "$$name" "$$text"; done

table1: ## Table I with your own parameters, into build/05_table1/: make table1 SET="mobile_power_dbm=26"
	"$(PYTHON)" -m relaycore reports 05_table1 $(foreach key,$(SET),--set '$(subst ','\'',$(key))') $(ARGS)

reports: ## Build reports/index.html from the published drops
	"$(PYTHON)" -m relaycore reports $(ARGS)

reproduce: ## Compute the whole study, and check it against the published results
	"$(PYTHON)" -m relaycore reproduce $(ARGS)

publish: ## Make the last full run the published one; computes nothing
	"$(PYTHON)" -m relaycore publish

quick: ## Run the same notebooks, small, into build/quick/
	"$(PYTHON)" -m relaycore reproduce --quick $(ARGS)

lab: ## Open the notebooks in JupyterLab, which needs: pip install jupyterlab
	"$(PYTHON)" -m jupyterlab --ServerApp.root_dir=. notebooks/00_start.ipynb $(ARGS)
