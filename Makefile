# Every target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint validate a100 bench docs notebooks check-notebooks samples

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

.PRECIOUS: $(VENV)/.has-%
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".$(if $(filter base,$*),,[$*])"
	@touch $@

demo: $(VENV)/.has-base
	$(BIN)/rwresponse demo

test: $(VENV)/.has-test
	$(BIN)/pytest --numprocesses=2 --dist=loadfile --quiet -m "not slow"

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-test $(VENV)/.has-docs
	$(BIN)/pytest --numprocesses=2 --quiet tests/manual
	$(BIN)/mkdocs build

notebooks: $(VENV)/.has-docs
	$(BIN)/python -m tests.manual.notebooks --save

check-notebooks: $(VENV)/.has-docs
	$(BIN)/python -m tests.manual.notebooks

validate: $(VENV)/.has-test $(VENV)/.has-peers
	$(BIN)/pytest --numprocesses=2 --quiet -m slow
	$(BIN)/pytest --capture=no tests/validation

# In an environment of its own: where the CUDA plugin is installed and there is no GPU, JAX warns at every start.
a100:
	$(MAKE) VENV=$(VENV)/a100 $(VENV)/a100/.has-a100
	$(VENV)/a100/bin/pytest --capture=no --quiet tests/a100

bench: $(VENV)/.has-peers
	for name in checks modes feed analysis variance forces sampler importing many_files; do $(BIN)/python -m tests.benchmarks.$$name || exit; done

samples: $(VENV)/.has-base
	$(BIN)/python data_samples/regenerate.py --afresh
	$(BIN)/python data_samples/make_table.py
