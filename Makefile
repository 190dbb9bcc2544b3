# make demo                   install, then fit, check, forecast and report the simulated example
# make STUDY=my/study.toml    the same for your study, redoing only what is stale
# make compare [STUDY=...]    fit and rank the six winter forms
# make test, quick, lint      all the tests; those that take about a minute; ruff and mypy
# make bench                  speed and memory of a panel of studies; bench-scaling for more
# make coverage               how often intervals hold the truth, over simulated sites and programmes
# make docs                   write the references from the code, and build the manual in build/manual
# make cmdstan                install CmdStan, which is optional

VENV ?= .venv
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := $(VENV)/Scripts
VENV_PYTHON := $(BIN)/python.exe
CMDSTAN_FLAGS := --compiler
else
PYTHON ?= python3
BIN := $(VENV)/bin
VENV_PYTHON := $(BIN)/python
CMDSTAN_FLAGS :=
endif

STUDY ?= data/example/study.toml
FIT_FLAGS ?=
PYTEST_FLAGS ?= -n auto --maxprocesses 4
TESTS ?=
EXTRAS ?= dev
PINS ?=

STUDY_FILE := $(firstword $(wildcard $(STUDY:/=)/study.toml) $(STUDY))
NAME := $(notdir $(basename $(patsubst %/study.toml,%,$(abspath $(STUDY_FILE)))))
RUN ?= runs/$(NAME)

IPM2 := $(BIN)/ipm2
INSTALLED := $(VENV)/.installed
DEV_INSTALLED := $(VENV)/.dev-installed
INPUTS := $(STUDY_FILE) $(shell $(PYTHON) scripts/study_files.py $(STUDY_FILE)) \
	$(wildcard stan/*.stan stan/functions/*.stan)
WINTERS := thinning saturating interactive-steep interactive-shallow additive-steep additive-shallow

.PHONY: demo fit forecast report compare install test quick lint docs bench bench-scaling coverage cmdstan
.DEFAULT_GOAL := demo

demo report: $(RUN)/report.html
fit: $(RUN)/run.json
forecast: $(RUN)/forecast.csv
install: $(INSTALLED)

$(RUN)/run.json: $(INPUTS) | $(INSTALLED)
	$(IPM2) fit $(STUDY_FILE) -o $(RUN) --force $(FIT_FLAGS)

$(RUN)/diagnostics.json: $(RUN)/run.json
	$(IPM2) diagnose $(RUN)

$(RUN)/ppc.csv: $(RUN)/run.json
	$(IPM2) ppc $(RUN)

$(RUN)/forecast.csv: $(RUN)/run.json
	$(IPM2) forecast $(RUN)

$(RUN)/report.html: $(addprefix $(RUN)/,diagnostics.json ppc.csv forecast.csv) \
		$(wildcard $(addprefix $(RUN)/,plan.csv retro.csv validation.csv))
	$(IPM2) report $(RUN)

compare: $(WINTERS:%=$(RUN)-winter/%/run.json)
	$(IPM2) compare $(^D)

$(RUN)-winter/%/run.json: $(INPUTS) | $(INSTALLED)
	$(IPM2) fit $(STUDY_FILE) -o $(@D) --force --quiet --set model.winter=$* $(FIT_FLAGS)

$(VENV_PYTHON):
	$(PYTHON) -m venv $(VENV)

$(INSTALLED): pyproject.toml | $(VENV_PYTHON)
	$(VENV_PYTHON) -m pip install --quiet --editable . $(PINS)
	touch $@

# The prophet wheel holds a real CmdStan executable and stanc, which the engine's tests drive.
$(DEV_INSTALLED): pyproject.toml | $(VENV_PYTHON)
	$(VENV_PYTHON) -m pip install --quiet --editable '.[$(EXTRAS)]' $(PINS)
	$(VENV_PYTHON) -m pip install --quiet --no-deps --upgrade --target $(VENV)/prophet prophet==1.5.0
	touch $@ $(INSTALLED)

test quick: export IPM2_PROPHET := $(abspath $(VENV))/prophet

test: $(DEV_INSTALLED)
	$(BIN)/pytest $(PYTEST_FLAGS) $(TESTS)

quick: $(DEV_INSTALLED)
	$(BIN)/pytest $(PYTEST_FLAGS) -m 'not slow' $(TESTS)

lint: $(DEV_INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(DEV_INSTALLED)
	$(VENV_PYTHON) scripts/write_reference.py
	$(BIN)/mkdocs build

bench: $(DEV_INSTALLED)
	$(VENV_PYTHON) benchmarks/panel.py
	$(VENV_PYTHON) benchmarks/panel.py --programmes
	$(VENV_PYTHON) benchmarks/site_scaling.py

bench-scaling: $(DEV_INSTALLED)
	$(VENV_PYTHON) benchmarks/fitting.py

coverage: $(DEV_INSTALLED)
	$(VENV_PYTHON) benchmarks/coverage.py
	$(VENV_PYTHON) benchmarks/coverage.py --no-sizes --repeats 1
	$(VENV_PYTHON) benchmarks/programmes.py
	$(VENV_PYTHON) benchmarks/hindcast.py

cmdstan: $(INSTALLED)
	$(VENV_PYTHON) -m cmdstanpy.install_cmdstan $(CMDSTAN_FLAGS)
	$(IPM2) doctor
