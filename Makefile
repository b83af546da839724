PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
PYTEST := $(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder
BROWSE := $(BIN)/pytest -n auto --dist loadgroup tests/browser

.PHONY: book serve test check browse lint bench clean

book: $(READY)
	$(BIN)/pyctl build

# The address must be the first line on standard output, so the set-up goes elsewhere.
serve:
	@$(MAKE) --no-print-directory --question $(READY) || $(MAKE) --no-print-directory $(READY) >&2
	@$(BIN)/pyctl serve

test: $(READY)
	$(PYTEST) --ignore tests/browser -m "not slow"

# The slow tests and the browser's. Those of chapters use the runs that `book` has made.
check: book
	$(PYTEST) --ignore tests/browser -m slow -o python_files="test_*.py check_*.py"
	$(BROWSE)

browse: book
	$(BROWSE)

# Ruff sees the chapters' cells, and the expressions in their prose, as notebooks.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf _build/lint
	$(BIN)/pyctl notebooks _build/lint
	$(BIN)/ruff check _build/lint/*/*.ipynb
	$(BIN)/ruff format --diff _build/lint/*/*.ipynb
	$(BIN)/mypy

# The peers are needed for nothing else, so they are installed only here.
bench: $(READY)
	$(BIN)/python -m pip install --quiet --constraint requirements.txt \
		--requirement tests/benchmarks/requirements.txt
	$(BIN)/python -m tests.benchmarks
	$(BIN)/python -m tests.benchmarks.long_tables

clean:
	rm -rf _build

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) pyctl/platforms.py
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q pyctl # as pip does for the other packages
	touch $@
