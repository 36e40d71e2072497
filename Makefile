# Each target builds the environment that it needs, in .venv.
PYTHON ?=
PROFILE ?= quick
ONLY ?=
SET ?=
ARGS ?=

VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin
READY := $(VENV)/ready

# .venv keeps its interpreter until PYTHON names another. A new one starts from python3.
IDENTIFY := -c 'import sys; print(sys.base_prefix, sys.version_info[:2])' 2>/dev/null
CURRENT := $(shell "$(BIN)/python" $(IDENTIFY))
WANTED := $(if $(PYTHON),$(shell $(PYTHON) $(IDENTIFY)),$(CURRENT))
ifneq ($(or $(CURRENT),absent),$(WANTED))
NEW_PYTHON := $(or $(PYTHON),python3)
.PHONY: $(READY)
endif

USERS_PATH := $(PATH)
export PATH := $(BIN):$(PATH)

.PHONY: help reproduce render test lab train baselines bench _lint _lock _check-lock

help:
	@echo 'make reproduce   run the notebooks: PROFILE=smoke|quick|paper ONLY=03 SET="epochs=5"'
	@echo 'make render      rebuild figures, tables and the results page, with no training: ONLY=03'
	@echo 'make test        run the tests, with no data and no network'
	@echo 'make lab         open the notebooks and the results in JupyterLab'
	@echo 'make train       train the shipped network again (hours; resumes if stopped)'
	@echo 'make baselines   tune, train and score the baselines again (hours; resumes if stopped)'
	@echo 'make bench       measure speed and memory (on an idle machine)'
	@echo 'Add PYTHON=python3.13 to any of them to rebuild .venv with that interpreter.'

$(READY): requirements.txt pyproject.toml
ifdef NEW_PYTHON
	@PATH="$(USERS_PATH)"; $(NEW_PYTHON) -c 'import sys; (3, 11) <= sys.version_info[:2] <= (3, 14) or sys.exit("ecgkit needs Python 3.11 to 3.14, not %d.%d. Name one: make PYTHON=python3.13 ..." % sys.version_info[:2])'
	@PATH="$(USERS_PATH)"; $(NEW_PYTHON) -m venv --clear $(VENV)
endif
	@echo "Installing into $(VENV), for $$("$(BIN)/python" --version) (about 3 GB, once) ..."
	@"$(BIN)/python" -m pip install --quiet --disable-pip-version-check "$$(grep '^uv==' requirements.txt)"
	@"$(BIN)/uv" pip install --quiet --compile-bytecode --python "$(BIN)/python" -r requirements.txt -e .
	@touch $@

reproduce: $(READY)
	@"$(BIN)/python" -m recipes.study.reproduce --profile "$(PROFILE)" --only "$(ONLY)" --set $(SET)

render: $(READY)
	@"$(BIN)/python" -m recipes.study.reproduce --render --profile paper --only "$(ONLY)"

test: $(READY)
	"$(BIN)/python" -m pytest -n 2 --dist loadfile $(ARGS)

# The setting opens Markdown files, such as results/README.md, rendered.
LAB_SETTINGS := $(VENV)/share/jupyter/lab/settings
lab: $(READY)
	@mkdir -p $(LAB_SETTINGS)
	@echo '{"@jupyterlab/docmanager-extension:plugin": {"defaultViewers": {"markdown": "Markdown Preview"}}}' >$(LAB_SETTINGS)/overrides.json
	"$(BIN)/jupyter" lab --LabApp.default_url=/lab/tree/notebooks $(ARGS)

# Faster convolutions, and a malloc that keeps its memory instead of faulting it in at every step.
train: export TF_ENABLE_ONEDNN_OPTS ?= 1
train baselines: export MALLOC_MMAP_MAX_ ?= 0
train baselines: export MALLOC_TRIM_THRESHOLD_ ?= 4000000000
train baselines: export MALLOC_ARENA_MAX ?= 1
train: $(READY)
	@"$(BIN)/python" -m recipes.denoiser.train $(ARGS)

baselines: $(READY)
	@"$(BIN)/python" -m recipes.baselines $(ARGS)

bench: $(READY)
	@"$(BIN)/python" benchmarks/run.py $(ARGS)

_lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

# After a change to the dependencies in pyproject.toml.
_lock: $(READY)
	"$(BIN)/python" .ci/lock.py update

_check-lock: $(READY)
	"$(BIN)/python" .ci/lock.py check
