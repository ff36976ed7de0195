PYTHON ?= python3
BIN := .venv/bin
PIP_INSTALL := $(BIN)/python -m pip install --quiet -c constraints.txt
INSTALLED := .venv/installed

.PHONY: install demo test test-integrations test-versions lint docs bench
install: $(INSTALLED)

# The demo needs neither torch nor the test tools, which are most of the wait.
.venv/installed-demo: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP_INSTALL) -e .
	touch $@

$(INSTALLED): .venv/installed-demo
	$(PIP_INSTALL) -e ".[learn,networks,dev,docs]"
	touch $@

.venv/installed-tests: $(INSTALLED)
	$(PIP_INSTALL) -e ".[slurm,examples,multiagent,datasets]"
	touch $@

demo: .venv/installed-demo
	$(BIN)/mgrestore demo

test: .venv/installed-tests
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2

# OmniSafe and Ray pin versions that conflict with ours, so each has its own venv. OmniSafe needs Python 3.10.
PYTHON310 ?= $(shell for python in $(PYTHON) python3.10 "$$(pyenv root 2>/dev/null)"/versions/3.10*/bin/python; do \
	"$$python" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 10))' 2>/dev/null && echo "$$python" && break; done)
NEED_PYTHON310 = test -n "$(PYTHON310)" || { echo "This needs Python 3.10. Install it, or pass PYTHON310=/path/to/python."; exit 1; }

.venv-omnisafe/installed: pyproject.toml tests/integrations/omnisafe.txt
	@$(NEED_PYTHON310)
	test -x $(@D)/bin/python || "$(PYTHON310)" -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet -c tests/integrations/omnisafe.txt -e . omnisafe pytest
	touch $@

.venv-ray/installed: pyproject.toml tests/integrations/ray.txt
	test -x $(@D)/bin/python || $(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet -c tests/integrations/ray.txt -e ".[learn,ray]" pytest
	touch $@

# $(call tour,VENV,PYTHON,RESOLUTION) resolves the versions afresh, and runs the commands on them.
define tour
	$(BIN)/uv venv --quiet --clear --python "$(2)" $(1)
	$(BIN)/uv pip install --quiet --python $(1) --resolution $(3) -e ".[networks]" "pytest>=8"
	NUMBA_CACHE_DIR=$(CURDIR)/$(1)/numba OMP_NUM_THREADS=1 $(1)/bin/pytest -q tests/integrations/test_versions.py
endef

test-versions: $(INSTALLED)
	@$(NEED_PYTHON310)
	$(call tour,.venv-oldest,$(PYTHON310),lowest-direct)
	$(call tour,.venv-newest,$(PYTHON),highest)

test-integrations: test-versions .venv/installed-tests .venv-omnisafe/installed .venv-ray/installed
	.venv-omnisafe/bin/pytest -q tests/integrations/test_omnisafe.py
	.venv-ray/bin/pytest -q -rs tests/integrations/test_ray.py
	$(BIN)/pytest -q tests/integrations/test_block_team.py tests/integrations/test_install.py tests/integrations/test_stable_baselines3.py tests/integrations/test_submitit.py

# mypy, import-linter and mkdocstrings cannot follow setuptools' package-dir, so they see the folders through links with
# their installed names.
build/mypy:
	mkdir -p $@
	ln -s ../../agents $@/mgrestore_agents
	ln -s ../../scripts $@/mgrestore_cli

docs: install | build/mypy
	$(BIN)/zensical build --strict --clean

lint: install | build/mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=build/mypy $(BIN)/lint-imports --no-cache --no-logo

bench: install
	$(PIP_INSTALL) -e ".[bench]"
	status=0; for benchmark in tests/benchmarks/bench_*.py; do OMP_NUM_THREADS=1 $(BIN)/python $$benchmark || status=1; done; exit $$status
