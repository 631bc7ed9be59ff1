# Each target sets up the environment that it needs on first use, and again when pyproject.toml changes.
#
#   make compare     the baselines beside the optimum; pass flags as ARGS="--seeds 0-9"
#   make test        the linters, the manual and every test
#   make lint, docs  one of the first two
#   make lowest      a quick part of the tests, on the lowest versions that pyproject.toml allows
#   make libraries   the examples for RLlib, TorchRL, Tianshou and Minari; `make with-rllib` runs one
PYTHON ?= python3
BIN := .venv/bin
# The folder of the environments whose versions clash with those in .venv.
ENVS ?= .venv/others
INSTALL := -m pip install --quiet --disable-pip-version-check
# torch is pinned here, not in pyproject.toml: the tests need one known release, users may have any.
TORCH := torch==2.13.0

LIBRARIES := rllib torchrl tianshou minari
NEEDS_rllib := "ray[rllib]>=2.61" $(TORCH)
NEEDS_torchrl := "torchrl>=0.15" $(TORCH)
NEEDS_tianshou := "tianshou>=2.1" $(TORCH)
NEEDS_minari := "minari[create,hdf5]>=0.5.4"

# Tests that lean on Gymnasium, pandas, CVXPY and the plots. A site with a battery takes long to compile.
LOWEST_TESTS := $(addprefix tests/dlsdc_gym/,test_vector.py test_multiagent.py readers cli/test_cli.py \
	study/test_agent.py study/test_result_folders.py study/test_statistics.py) -k "not battery"

.PHONY: compare test lint docs lowest libraries $(LIBRARIES:%=with-%)

compare: .venv/core.stamp
	$(BIN)/dlsdc compare $(ARGS)

test: lint docs
	$(BIN)/pytest --numprocesses auto --dist worksteal $(ARGS)

lint: .venv/test.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy dlsdc_gym baselines agents
	$(BIN)/lint-imports --no-cache

docs: .venv/test.stamp
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# Each numba release needs a cache of its own.
lowest: $(ENVS)/lowest/stamp
	NUMBA_CACHE_DIR=$(abspath $(ENVS))/lowest/numba $(ENVS)/lowest/bin/pytest -p no:cacheprovider $(LOWEST_TESTS) $(ARGS)

libraries: $(LIBRARIES:%=with-%)

# The script for RLlib starts no Ray server. Should a later release do so, the two variables keep it on
# loopback, with its usage statistics off.
$(LIBRARIES:%=with-%): with-%: $(ENVS)/%/stamp
	RAY_USAGE_STATS_ENABLED=0 RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 \
		$(ENVS)/$*/bin/pytest tests/examples/test_libraries.py -k $* $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python $(INSTALL) --editable .
	touch $@

.venv/test.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python $(INSTALL) --editable ".[test]" $(TORCH)
	touch $@ .venv/core.stamp

$(ENVS)/lowest/stamp: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python .ci/floors.py > $(@D)/floors.txt
	$(@D)/bin/python $(INSTALL) --no-compile --requirement $(@D)/floors.txt --editable . pytest hypothesis openpyxl
	touch $@

$(LIBRARIES:%=$(ENVS)/%/stamp): $(ENVS)/%/stamp: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python $(INSTALL) --no-compile --editable . pytest hypothesis $(NEEDS_$*)
	touch $@
