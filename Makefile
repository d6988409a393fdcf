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

# A missed target fails it, but only once every benchmark has run.
bench: $(VENV)/.test-installed
	missed=0; for each in checks searches trouble mapping lists results journal; do \
		$(BIN)/python -m benchmarks.$$each || missed=1; \
	done; exit $$missed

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
