PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: run test test-slow lint docs bench

# make run SCENARIO=mixed8
run: $(INSTALLED)
	$(BIN)/markov-downlink benchmark $(SCENARIO) --train

test: $(INSTALLED)
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

test-slow: $(INSTALLED)
	$(BIN)/pytest -n 2 --dist worksteal -m slow

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# From nothing each time: Sphinx warns only about the pages that it reads again.
docs: $(INSTALLED)
	rm -rf build/docs
	$(BIN)/sphinx-build -M html . build/docs --conf-dir docs/site --fail-on-warning --quiet
	@echo "Open build/docs/html/index.html"

bench: $(INSTALLED)
	$(BIN)/python benchmarks/speed.py

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -c constraints.txt -e ".[rl,cluster,dev,docs]"
	touch $@
