# Each target makes the virtual environment it needs. Choose an interpreter with: make test PYTHON=python3.13
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint docs wheel lowest benchmark

demo: $(VENV)/installed
	$(BIN)/kopeck demo --market-type moex

test: $(VENV)/installed-test
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/installed-test $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a searchable site, in site/. A broken link or a page that the menu lacks fails the build.
docs: $(VENV)/installed-docs
	$(BIN)/python -m mkdocs build --strict

# Install the wheel in a new environment outside the checkout, and run the demo there, also as a Russian Windows would.
wheel: $(VENV)/installed
	set -e; place=$$(mktemp -d); trap 'rm -rf "$$place"' EXIT; \
	$(BIN)/python -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir "$$place" .; \
	$(PYTHON) -m venv "$$place/venv"; \
	"$$place/venv/bin/python" -m pip install --quiet --disable-pip-version-check --constraint constraints.txt "$$place"/kopeck-*.whl; \
	cd "$$place"; venv/bin/kopeck demo > /dev/null; test -s kopeck-demo/report/daily.pdf; \
	venv/bin/python "$(CURDIR)/tests/windows_like_demo.py"; \
	echo "The wheel installs and its demo writes the report."

# The tests again, with each version that pyproject.toml gives as `>=` taken exactly. They have wheels for Python 3.11.
lowest:
	set -e; place=$$(mktemp -d); trap 'rm -rf "$$place"' EXIT; \
	sed -n '/^dependencies/,/^test =/p' pyproject.toml | grep -o '"[^"]*>=[^"]*"' | sed 's/"//g; s/\[.*\]//; s/>=/==/' > "$$place/pins"; \
	$(PYTHON) -m venv "$$place/venv"; \
	"$$place/venv/bin/python" -m pip install --quiet --disable-pip-version-check --constraint "$$place/pins" --editable ".[test]"; \
	"$$place/venv/bin/python" -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

benchmark: $(VENV)/installed-web
	$(BIN)/python -m benchmarks.otc
	$(BIN)/python -m benchmarks.simulation
	$(BIN)/python -m benchmarks.trade_terms
	$(BIN)/python -m benchmarks.key_rate_view
	$(BIN)/python -m benchmarks.exchange
	$(BIN)/python -m benchmarks.ledger
	$(BIN)/python -m benchmarks.clearing_report

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	$(BIN)/python -m compileall -q marketdata curves instruments margin reports kopeck
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(INSTALL) --editable ".[$*]"
	touch $@
