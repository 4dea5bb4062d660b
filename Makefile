PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -n 2 --dist worksteal

# Each target installs only the extras of pyproject.toml that it needs.
extras = $(addprefix $(VENV)/.has-,$(1))

# The model, the bounds, the main policies and the released results. They need no torch.
FAST_TESTS := tests/envs/test_model.py tests/envs/test_variants.py tests/scenarios \
	tests/bounds/test_closed_forms.py tests/bounds/test_regions.py \
	tests/baselines/test_round_robin.py tests/traces/test_fit.py \
	tests/test_released.py::test_an_id_keeps_its_spaces_and_its_trajectory \
	tests/test_released.py::test_a_classical_policy_keeps_its_seeded_result
# The tests whose results pass through BLAS or LAPACK.
NUMERICAL_TESTS := tests/bounds tests/scenarios tests/test_released.py \
	tests/baselines/test_frame.py tests/baselines/test_index_policies.py \
	tests/baselines/test_variants.py tests/evaluation/test_stable_load.py
# An old OpenBLAS kernel. Every processor can run it, and it rounds unlike their usual one.
OTHER_BLAS ?= $(if $(filter x86_64,$(shell uname -m)),Nehalem,ARMV8)

.PHONY: run test-fast test test-slow test-blas lint docs bench

# make run SCENARIO=mixed8
run: $(call extras,rl)
	$(BIN)/markov-downlink benchmark $(SCENARIO) --train

test-fast: $(call extras,test)
	$(PYTEST) -m "not slow" $(FAST_TESTS)

test: $(call extras,rl cluster test)
	$(PYTEST) -m "not slow"

test-slow: $(call extras,rl cluster test test-slow)
	$(PYTEST) -m slow

test-blas: $(call extras,rl test)
	OPENBLAS_CORETYPE=$(OTHER_BLAS) $(PYTEST) -m "not slow" $(NUMERICAL_TESTS)

# mypy reads the types of torch and Dask.
lint: $(call extras,rl cluster lint)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml

# Start from nothing each time, because Sphinx warns only about the pages that it reads again.
docs: $(call extras,rl docs)
	rm -rf build/docs
	$(BIN)/sphinx-build -M html . build/docs --conf-dir docs/site --fail-on-warning --quiet
	@echo "Open build/docs/html/index.html"

bench: $(call extras,rl)
	$(BIN)/python benchmarks/speed.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# Two pips must not write to one environment at the same time.
.NOTPARALLEL:
$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet -c constraints.txt -e ".[$*]"
	touch $@
