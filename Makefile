# Each target builds the environment that it needs, in .venv.
PYTHON ?= python3
PROFILE ?= quick
ONLY ?=
SET ?=
ARGS ?=

VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin
READY := $(VENV)/ready
export PATH := $(BIN):$(PATH)
export TF_CPP_MIN_LOG_LEVEL ?= 3

.PHONY: help reproduce test lab train bench _lint _lock

help:
	@echo 'make reproduce   run the notebooks: PROFILE=smoke|quick|paper ONLY=03 SET="epochs=5"'
	@echo 'make test        run the tests, with no data and no network'
	@echo 'make lab         open the notebooks in JupyterLab'
	@echo 'make train       train the shipped network again (hours; resumes if stopped)'
	@echo 'make bench       measure speed and memory (on an idle machine)'

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("ecgkit needs Python 3.11 or newer: make PYTHON=python3.11 ...")'
	@echo "Installing into $(VENV) (about 3 GB, once) ..."
	@$(PYTHON) -m venv $(VENV)
	@"$(BIN)/python" -m pip install --quiet --disable-pip-version-check "$$(grep '^uv==' requirements.txt)"
	@"$(BIN)/uv" pip install --quiet --compile-bytecode --python "$(BIN)/python" -r requirements.txt -e .
	@touch $@

reproduce: $(READY)
	@"$(BIN)/python" -m ecgkit.results._reproduce --profile "$(PROFILE)" --only "$(ONLY)" --set $(SET)

test: $(READY)
	"$(BIN)/python" -m pytest $(ARGS)

lab: $(READY)
	"$(BIN)/jupyter" lab notebooks $(ARGS)

train: $(READY)
	@"$(BIN)/python" -m ecgkit._unet.train $(ARGS)

bench: $(READY)
	@"$(BIN)/python" benchmarks/run.py $(ARGS)

_lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

# After a change to the dependencies in pyproject.toml.
_lock: $(READY)
	"$(BIN)/uv" pip compile --quiet --universal --python-version 3.11 --all-extras --no-annotate \
		--custom-compile-command "make _lock" pyproject.toml -o requirements.txt
