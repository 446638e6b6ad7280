export PYTHON ?= python3
# The tests start hundreds of Pythons, and each would compile the tools' modules again.
unexport PYTHONDONTWRITEBYTECODE
BIN := .venv/bin
LOWEST := .venv-lowest
GUEST := .venv/guest
# Only the lab needs root. It must leave no files of root's in the checkout.
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo) env PYTHONDONTWRITEBYTECODE=1 CI=$(CI)
LAB_PACKAGES := mininet openvswitch-switch iproute2 net-tools ethtool iputils-ping
TEST_PACKAGES := chromium etcd-server fonts-dejavu-core openssl
GUEST_PACKAGES := qemu-system-x86 kmod
SOURCES := planner proto api agents controller topologies cli
KERNELS := $(wildcard planner/sparemesh/kernels/*.py)

# Labs and servers spend much of their time waiting, so there can be more tests at once than cores.
AT_ONCE ?= $(shell expr $$(getconf _NPROCESSORS_ONLN) + 1)
PYTEST := $(BIN)/pytest -q
ON_EACH_CORE := -n auto --dist worksteal
# Naming the files saves each process from importing all the other tests.
LAB_TESTS := $(shell grep -rl --include='test_*.py' 'mark\.lab\b' tests) tests/lab
LAB_PYTEST := $(AS_ROOT) $(PYTEST) -p no:cacheprovider $(LAB_TESTS)
# The tests of one file share a lab, so they go to one process.
SIDE_BY_SIDE := -n $(AT_ONCE) --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-kernel test-lowest quick lint stubs bench check-installs
.PHONY: setup tools kernels packages test-packages guest exclusive-labs quick-when-idle

demo: setup packages  ## Protect every pair of polska on Mininet, cut a link, and measure
	$(AS_ROOT) $(BIN)/sparemesh demo

test: kernels packages test-packages  ## All tests, those with real packets and a browser too
	@$(MAKE) --no-print-directory --jobs=2 exclusive-labs quick-when-idle
	$(PYTEST) -n $(AT_ONCE) --dist worksteal -m "(slow or timed) and not lab"
	$(LAB_PYTEST) $(SIDE_BY_SIDE) -m "lab and not exclusive"

exclusive-labs:
	$(LAB_PYTEST) -m "lab and exclusive"

# Those labs must never wait for a processor, but they leave half of its time unused.
quick-when-idle:
	scripts/when-idle $(PYTEST) $(ON_EACH_CORE) -m "not (lab or slow or timed)"

# With CI set, a test that cannot run fails. Plugins would only slow the start.
test-kernel: guest  ## The tests marked `kernel`, or pytest's ONLY="...", on the kernel datapath
	$(BIN)/python scripts/run-in-guest env CI=true PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 \
		$(BIN)/pytest -v --color=no -p no:cacheprovider $(or $(ONLY),-m kernel tests/lab)

# This Numba overwrites the compiled code of .venv's, so the next make must compile again.
# The recorded Python signatures hold NumPy's own types, which its older versions spell otherwise.
test-lowest: $(LOWEST)/.installed test-packages  ## The tests with no lab, on the lowest versions
	@rm -f .venv/.compiled .venv/.kernels
	$(LOWEST)/bin/python -c 'from sparemesh.planning import warm_up; warm_up(offline=True)'
	$(LOWEST)/bin/pytest -q $(ON_EACH_CORE) -m "not lab" \
		--deselect tests/release/test_surfaces.py::test_python_names_and_signatures

quick: kernels  ## The tests for everyday use: no root, no subprocesses
	$(PYTEST) $(ON_EACH_CORE) -m "not lab and not slow"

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

check-installs: packages  ## A wheel and a git URL each install and run the demo
	scripts/check-installs

setup: .venv/.compiled

tools: setup .venv/.tools

kernels: tools .venv/.kernels

packages:
	@scripts/install-packages $(LAB_PACKAGES)

test-packages: | packages
	@scripts/install-packages $(TEST_PACKAGES)

# The guest cannot keep bytecode, and would take minutes over what takes seconds here.
guest: tools packages $(GUEST)/kernel $(GUEST)/.compiled
	@scripts/install-packages $(GUEST_PACKAGES)
	@$(BIN)/python -m compileall -q $(SOURCES) tests/support

$(GUEST)/kernel: scripts/fetch-kernel | .venv/.installed
	@scripts/install-packages $(GUEST_PACKAGES)
	scripts/fetch-kernel $@
	@touch $@

$(GUEST)/.compiled: $(KERNELS) .venv/.tools
	@echo "Compiling the planner's inner loops for the guest's processor"
	@NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR=$(GUEST)/numba \
		$(BIN)/python -c 'from sparemesh.planning import warm_up; warm_up(offline=True)'
	@$(BIN)/pytest --version >/dev/null 2>&1
	@touch $@

# Pip would make bytecode of the packages' own tests too. Like it, we pass over files that fail.
.venv/.installed: pyproject.toml constraints.txt
	@echo "Installing Sparemesh and the Python packages of constraints.txt into .venv"
	scripts/make-venv .venv
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable .
	@$(BIN)/python -m compileall -qq -x '/site-packages/.*/tests?/' .venv/lib || true
	@touch $@

# After the compiler has run, even with make -j: pip removes Sparemesh for a moment.
.venv/.tools: .venv/.installed | .venv/.compiled
	@echo "Installing the tools for tests and checks into .venv"
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
	@touch $@

# Schemathesis needs a later Rich than Sparemesh does. The tests only run it, so .venv's serves.
$(LOWEST)/.installed: pyproject.toml scripts/lowest-versions | .venv/.tools
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) scripts/lowest-versions > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt \
		--editable '.[dask]' hypothesis playwright pytest pytest-xdist xlwt
	ln -s ../../$(BIN)/schemathesis $(LOWEST)/bin/
	@touch $@

.venv/.compiled: .venv/.installed $(KERNELS)
	@echo "Compiling the planner's inner loops"
	@$(BIN)/python -c 'from sparemesh.planning import warm_up; warm_up(offline=True)'
	@$(BIN)/python -m compileall -q $(SOURCES)
	@touch $@

# The demo needs only some. Each of the tests' processes would compile the others for itself.
.venv/.kernels: .venv/.compiled | .venv/.tools
	@$(BIN)/python -m sparemesh.precompiling
	@touch $@
