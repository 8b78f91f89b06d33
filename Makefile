# Each target builds its own environment first. Another Python: make test PYTHON=python3.12 VENV=.venv-3.12
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: run test test-slow test-oldest test-wheel lint docs validate benchmark example

run: $(VENV)/.run
	$(BIN)/samplercheck run $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

# What `test` leaves out. Only these tests and `validate` need JAX.
test-slow: $(VENV)/.jax
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal --slow --samplercheck-all --skip-default $(ARGS)

# With the oldest release of each library that pyproject.toml allows. Give it a VENV of its own.
test-oldest: | $(BIN)/python
	$(BIN)/python -m pip install -q uv
	$(BIN)/uv pip install -q --python $(BIN)/python --compile-bytecode --resolution lowest-direct -e '.[dev]'
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal tests/engines tests/readers \
		--ignore tests/engines/stan/workarounds/test_random_substitutes.py \
		--ignore tests/engines/test_efficiency.py \
		tests/pytest_plugin/test_plugin.py tests/views/test_files.py tests/tasks/test_dask.py $(ARGS)

# The tutorial, on the wheel and nothing but its own dependencies. Give it a VENV of its own.
test-wheel: | $(BIN)/python
	$(BIN)/python -m pip install -q uv
	$(BIN)/uv pip install -q --python $(BIN)/python --compile-bytecode -c constraints.txt \
		--reinstall-package samplercheck . pytest hypothesis
	$(BIN)/pytest tests/test_docs.py -m tutorial --slow $(ARGS)

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -q --fail-on-warning --fresh-env --conf-dir docs . site
	cp site/README.html site/index.html

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

validate: $(VENV)/.jax
	$(BIN)/python -m validation $(ARGS)

benchmark: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ARGS)

example: $(VENV)/.dev
	$(BIN)/python -m examples.reports

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("samplercheck needs Python 3.11 or newer: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

# uv installs several times faster than pip, which takes over where uv cannot reach the packages.
install = { { $(BIN)/python -m pip install -q uv && \
	$(BIN)/uv pip install -q --python $(BIN)/python --compile-bytecode -c constraints.txt -e $(1); } || \
	$(BIN)/python -m pip install -q -c constraints.txt -e $(1); } && $(BIN)/python -m compileall -q src

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV)"
	@$(call install,.)
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV), with the tools for testing"
	@$(call install,'.[dev]')
	@touch $@ $(VENV)/.run

$(VENV)/.jax: $(VENV)/.dev
	@$(call install,'.[jax]')
	@touch $@

$(VENV)/.docs: pyproject.toml constraints.txt | $(BIN)/python
	@$(call install,'.[docs]')
	@touch $@ $(VENV)/.run
