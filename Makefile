# Each target sets up all that it needs in .venv. OFFLINE=1 keeps the demo from downloading a parser.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := pyproject.toml setup.py $(wildcard treelm_core/*/*.pyx treelm_core/*/*.pxd)

.PHONY: demo test test-install lint clean

demo: $(VENV)/build.stamp
	@OFFLINE=$(OFFLINE) $(BIN)/python examples/demo.py

test: $(VENV)/dev.stamp
	$(BIN)/python -m pytest -q --ignore tests/install

# Builds a wheel, and installs it and the last commit into environments of their own.
test-install: $(VENV)/dev.stamp
	$(BIN)/python -m pytest -q tests/install

lint: $(VENV)/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf $(VENV) build *.egg-info treelm_core/*/*.so

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "treelm needs Python 3.11 or later: set PYTHON=")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/%.stamp: $(KERNELS) $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@
