# `make compare` and `make test` set up .venv on first use, and again when pyproject.toml changes.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: compare test lint docs

compare: .venv/core.stamp
	$(BIN)/dlsdc compare $(ARGS)

test: lint
	$(BIN)/pytest --numprocesses auto --dist worksteal $(ARGS)

lint: .venv/test.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy dlsdc_gym baselines agents
	$(BIN)/lint-imports --no-cache

docs: .venv/test.stamp
	$(BIN)/mkdocs build --strict

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

# torch is pinned here, not in pyproject.toml: the tests need one known release, users may have any.
.venv/test.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[test]" "torch==2.13.0"
	touch $@ .venv/core.stamp
