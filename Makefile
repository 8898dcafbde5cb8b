# PYTHON picks the interpreter for a new .venv. ARGS goes to `tideroute serve`, pytest or a benchmark.
PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check
LOCUST := .venv/locust
PEERS := .venv/peers
# OSRM's and Valhalla's wheels need Python 3.12 or later.
PEERS_PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 $$HOME/.pyenv/versions/3.1[2-4]*/bin/python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null && echo $$name && break; done)
DATA ?= ../shared/data

.PHONY: install run kernels test lint loadtest bench image

install: .venv/installed

run: .venv/installed
	$(BIN)/tideroute serve $(ARGS)

# Compiling first keeps the tests' many processes from each doing so.
kernels: .venv/installed-dev
	$(BIN)/python -c 'from engine.warmup import compile_all; compile_all()'

# The tests' processes fill the cores, so further threads for linear algebra only slow them.
test: kernels
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

loadtest: .venv/installed $(LOCUST)/installed
	$(BIN)/python -m loadtests --locust $(LOCUST)/bin/locust $(ARGS)

bench: .venv/installed-dev $(PEERS)/installed
	$(BIN)/python -m benchmarks $(DATA) --peers $(PEERS)/bin/python --work .venv/bench $(ARGS)

# Needs Docker, Podman or Buildah, and no .venv. ARGS="--builder podman" names one.
image:
	$(PYTHON) tests/deployment/check_image.py $(ARGS)

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "Tideroute needs Python 3.11 or later. Install it, or name it: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml requirements.txt | $(BIN)/pip
	$(INSTALL) --requirement requirements.txt --editable .
	@touch $@

.venv/installed-dev: requirements-dev.txt .venv/installed
	$(INSTALL) --constraint requirements.txt --requirement requirements-dev.txt
	@touch $@

$(LOCUST)/installed: loadtests/requirements.txt | $(BIN)/pip
	$(BIN)/python -m venv $(LOCUST)
	$(LOCUST)/bin/python -m pip install --disable-pip-version-check --requirement $<
	@touch $@

$(PEERS)/installed: benchmarks/peers/requirements.txt | $(BIN)/pip
	@test -n "$(PEERS_PYTHON)" || { echo "The peers need Python 3.12 or later. Install it, or name it: make bench PEERS_PYTHON=/path/to/python"; exit 1; }
	$(PEERS_PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --disable-pip-version-check --only-binary :all: --requirement $<
	@touch $@
