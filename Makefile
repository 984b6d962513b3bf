# The first of these that is Python 3.11 or later.
PYTHON ?= $(shell for python in python3 python3.11 python3.12 python3.13; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
BIN := .venv/bin
SOURCES := networks controller bridge tools

.PHONY: install system demo test test-lowest check bench

install: .venv/.installed

system:
	@sh .ci/system-packages "$(PYTHON)"

# The short run compiles the kernels.
.venv/.installed: pyproject.toml | system
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python -m compileall -q $(SOURCES)
	$(BIN)/noir-sumo validate grid:1x1 --end 60 --out build/warm-up --force > /dev/null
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
	PYTHONPATH=build/typing $(BIN)/lint-imports --no-cache

# The tests, in an environment that has the lowest version of each dependency that pyproject.toml allows.
test-lowest: install
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct --editable '.[dev]'
	build/lowest/bin/python -m pytest -n auto

bench: install
	$(BIN)/python -m noir_sumo.tools.bench $(SCENARIOS)
