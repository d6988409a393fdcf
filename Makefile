PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow coverage lint docs bench soak fuzz clean

demo: $(VENV)/.installed
	$(BIN)/eppfee check --sandbox plain.example gold.example early.example taken.example --commands create,renew

# Hundreds of tests start the command, and each would compile the package again.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -q --dist worksteal

test: $(VENV)/.test-installed
	$(PYTEST) -n 5 -m "not slow"

test-slow: $(VENV)/.test-installed
	$(PYTEST) -n 10 -m slow

coverage: $(VENV)/.test-installed
	$(PYTEST) -n 6 --cov --cov-report=term:skip-covered --cov-report=html:build/coverage

lint: $(VENV)/.lint-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

# A broken link or anchor is a warning, and any warning fails. A cached page would not warn again.
docs: $(VENV)/.docs-installed
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/docs
	@echo "The manual is in build/docs/index.html"

bench: $(VENV)/.test-installed
	$(BIN)/python -m benchmarks.checks
	$(BIN)/python -m benchmarks.searches
	$(BIN)/python -m benchmarks.trouble
	$(BIN)/python -m benchmarks.mapping
	$(BIN)/python -m benchmarks.lists
	$(BIN)/python -m benchmarks.results
	$(BIN)/python -m benchmarks.journal

soak: $(VENV)/.test-installed
	$(BIN)/python -m tests.soak
	$(BIN)/python -m tests.soak_journal

fuzz: $(VENV)/.test-installed
	$(BIN)/python -m tests.fuzz

clean:
	rm -rf $(VENV) build dist

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.test-installed: $(VENV)/.installed
	$(BIN)/python -m pip install -q -e ".[test]"
	touch $@

$(VENV)/.lint-installed: $(VENV)/.test-installed
	$(BIN)/python -m pip install -q -e ".[lint]"
	touch $@

$(VENV)/.docs-installed: $(VENV)/.installed
	$(BIN)/python -m pip install -q -e ".[docs]"
	touch $@
