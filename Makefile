# Each target installs the pinned packages it needs into $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2

.PHONY: book page lab test lint check bench lock clean

book: $(VENV)/.has-book
	$(BIN)/jupyter-book build .

page: $(VENV)/.has-book
	$(BIN)/python book/_ext/preview.py $(PAGE)

lab: $(VENV)/.has-lab
	mkdir -p $(VENV)/share/jupyter/lab/settings
	cp book/_ext/lab-settings.json $(VENV)/share/jupyter/lab/settings/overrides.json
	$(BIN)/jupyter lab book $(ARGS)

test: $(VENV)/.has-test
	$(PYTEST) $(ARGS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check: $(VENV)/.has-dev book
	$(PYTEST) --dist worksteal tests/site $(ARGS)

bench: $(VENV)/.has-bench
	$(BIN)/python benchmarks/run.py $(ARGS)

# Needs uv. Keeps the present pins unless ARGS=--upgrade.
lock:
	uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make lock" --output-file constraints.txt $(ARGS)

clean:
	rm -rf _build

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))' || \
		{ echo "Python 3.11 to 3.14 is needed, as in: make book PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[$*]'
	touch $@
