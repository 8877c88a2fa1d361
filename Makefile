PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
TRAFFIC2D := $(BIN)/traffic2d

.PHONY: demo setup test lint check-wheel
.DELETE_ON_ERROR:

demo: $(INSTALLED)
	$(TRAFFIC2D) simulate configs/overtaking.toml

setup: $(INSTALLED)

test: $(INSTALLED)
	$(BIN)/pytest -q -n auto --dist worksteal

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check-wheel: $(INSTALLED)
	PYTHON=$(abspath $(BIN)/python) bash .ci/check-wheel

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[dev,cluster]"
	touch $@

include $(wildcard make/*.mk)
