PYTHON ?= python3
BIN := .venv/bin
SOURCES := networks controller bridge tools

.PHONY: install demo test check

install: .venv/.installed

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/noir-sumo demo

test: install
	$(BIN)/python -m pytest -n auto

check: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/noir_sumo
	for folder in $(SOURCES); do ln -sfn ../../../$$folder build/typing/noir_sumo/$$folder; done
	MYPYPATH=build/typing $(BIN)/mypy -p noir_sumo
