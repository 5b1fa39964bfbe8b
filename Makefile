# Each target sets up what it needs in .venv, at the versions of requirements/pinned.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint requirements/pinned.txt
SOURCES := pyproject.toml requirements/pinned.txt

.PHONY: demo train test lint docs test-integrations speed

demo: .venv/.core
	$(BIN)/jaspa bench --scenario office-scheduled --episodes 30 --no-bound --policies jaspa,jaspa-tuned,marginal-utility,learned-scheduled

train: .venv/.train
	$(BIN)/jaspa train --scenario office-scheduled --samples 750000

# The first line compiles the kernels once, so that the workers need not each do it.
test: .venv/.test
	$(BIN)/python -c "import policies; policies.compare(['jaspa'], episodes=1, max_cycles=1)"
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 -m "not system"

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.docs
	$(BIN)/mkdocs build --strict

test-integrations: .venv/.test
	$(BIN)/pytest -m system
	$(BIN)/python scripts/test_integrations.py

speed: .venv/.speed
	$(BIN)/python benchmarks/speed.py $(SECTIONS)

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('jaspa-env needs Python 3.11 or later. Try: make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv

.venv/.core: $(SOURCES) | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/.train: .venv/.core
	$(INSTALL) --editable ".[train]"
	@touch $@

.venv/.test: .venv/.core
	$(INSTALL) --editable ".[test,train,sb3-contrib,supersuit,torchrl,skrl,ray]"
	@touch $@

.venv/.docs: .venv/.core
	$(INSTALL) --editable ".[docs]"
	@touch $@

.venv/.speed: .venv/.core
	$(INSTALL) --editable ".[train,torchrl]" cvxpy handoverlab mobile-env vmas
	@touch $@
