# The first of these that is Python 3.11 or later.
PYTHON ?= $(shell for python in python3 python3.11 python3.12 python3.13; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
BIN := .venv/bin
LOWEST := build/lowest
SOURCES := networks controller bridge tools
PATIENTLY := sh .ci/patiently
WARM_UP := grid:1x1 --end 60 --out build/warm-up --force
# uv is several times as fast as pip.
UV ?= $(shell command -v uv)
INSTALL = $(if $(UV),$(UV) pip install --python $(BIN)/python --compile-bytecode,$(BIN)/python -m pip install) --quiet

.PHONY: install system demo test test-lowest check bench docs figures

# Everything that the tests and checks need. `make demo` installs only the product.
install: .venv/.installed

system:
	@sh .ci/system-packages "$(PYTHON)"

$(BIN)/python: | system
	@$(PATIENTLY) "Making a virtual environment" $(PYTHON) -m venv .venv

# The short run compiles the kernels. Its low rho_max brings in those of gating.
.venv/.product: pyproject.toml | $(BIN)/python
	@$(PATIENTLY) "Installing noir-sumo and SUMO" $(INSTALL) --editable .
	@$(BIN)/python -m compileall -q $(SOURCES)
	@$(PATIENTLY) "Compiling for this machine" $(BIN)/noir-sumo validate $(WARM_UP) --set rho_max=1 > /dev/null
	@touch $@

.venv/.installed: .venv/.product
	@$(PATIENTLY) "Installing the tools for development" $(INSTALL) --editable '.[dev]'
	@$(PATIENTLY) "Compiling for real detectors" $(BIN)/noir-sumo run $(WARM_UP) --set sensors=camera,loops,probes > /dev/null
	@touch $@

demo: .venv/.product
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

# The tests, with each dependency held to its lower bound in pyproject.toml. Use Python 3.11, for which all have wheels.
test-lowest: | system
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '[[:alnum:]_.-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/bounds.txt --editable '.[dev]'
	$(LOWEST)/bin/noir-sumo validate grid:1x1 --end 60 --out $(LOWEST)/warm-up > /dev/null
	$(LOWEST)/bin/python -m pytest -n auto

# Another Numba would replace the kernels that .venv keeps beside the sources.
test-lowest: export NUMBA_CACHE_DIR = $(abspath $(LOWEST))/kernels

bench: install
	$(BIN)/python -m noir_sumo.tools.bench $(SCENARIOS)

# The site goes to build/site. Any broken link fails it.
docs: install
	$(BIN)/python -m noir_sumo.tools.manual reference
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

# Hours of simulation. Each commit gets a folder of its own, in which the work resumes.
FIGURES ?= runs/figures-$(shell git rev-parse --short HEAD)
figures: install
	$(BIN)/python -m noir_sumo.tools.manual figures --scenario-folder "$(SCENARIOS)" --out $(FIGURES) $(EXPERIMENTS)
	$(BIN)/python -m noir_sumo.tools.manual film --out $(FIGURES)/film
