PYTHON ?= python3
BIN := .venv/bin
# Only the lab needs root. It must leave no files of root's in the checkout.
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo) env PYTHONDONTWRITEBYTECODE=1 CI=$(CI)
LAB_PACKAGES := mininet openvswitch-switch iproute2 net-tools ethtool iputils-ping
TEST_PACKAGES := chromium etcd-server fonts-dejavu-core openssl
SOURCES := planner proto api agents controller topologies cli
KERNELS := $(wildcard planner/sparemesh/kernels/*.py)

.PHONY: demo test quick lint stubs bench check-installs setup tools packages

demo: setup packages  ## Protect every pair of polska on Mininet, cut a link, and measure
	$(AS_ROOT) $(BIN)/sparemesh demo

test: tools packages  ## All tests, those with real packets and a browser too
	@scripts/install-packages $(TEST_PACKAGES)
	$(BIN)/pytest -q -n auto -m "not lab"
	$(AS_ROOT) $(BIN)/pytest -q -m lab -p no:cacheprovider

quick: tools  ## The tests for everyday use: no root, no subprocesses
	$(BIN)/pytest -q -n auto -m "not lab and not slow"

lint: tools  ## Style, types, import rules and current stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	scripts/make-stubs --check

stubs: tools  ## Generate the gRPC stubs from proto/
	scripts/make-stubs

bench: setup packages  ## Every benchmark, or those in ONLY="name ..."
	$(AS_ROOT) $(BIN)/python -m benchmarks $(ONLY)

check-installs: tools packages  ## A wheel and a git URL each install and run the demo
	scripts/check-installs

setup: .venv/.compiled

tools: setup .venv/.tools

packages:
	@scripts/install-packages $(LAB_PACKAGES)

.venv/.installed: pyproject.toml constraints.txt
	@command -v $(PYTHON) >/dev/null && $(PYTHON) -c 'import ensurepip' 2>/dev/null \
		|| scripts/install-packages python3 python3-venv
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	@echo "Installing Sparemesh and the Python packages of constraints.txt into .venv"
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	@touch $@

.venv/.tools: .venv/.installed
	@echo "Installing the tools for tests and checks into .venv"
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@

.venv/.compiled: .venv/.installed $(KERNELS)
	@echo "Compiling the planner's inner loops"
	@$(BIN)/python -c 'from sparemesh.planning import warm_up; warm_up(offline=True)'
	@$(BIN)/python -m compileall -q $(SOURCES)
	@touch $@
