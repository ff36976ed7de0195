PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install demo test test-integrations lint bench
install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[learn,networks,dev]"
	touch $@

demo: install
	$(BIN)/mgrestore demo

# The libraries that only the tests need would double the wait for `make demo`.
.venv/installed-tests: $(INSTALLED)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[slurm,examples]"
	touch $@

test: .venv/installed-tests
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2

# OmniSafe and Ray pin versions that conflict with ours, so each has its own venv. OmniSafe needs Python 3.10.
PYTHON310 ?= $(shell for python in $(PYTHON) python3.10 "$$(pyenv root 2>/dev/null)"/versions/3.10*/bin/python; do \
	"$$python" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 10))' 2>/dev/null && echo "$$python" && break; done)

.venv-omnisafe/installed: pyproject.toml tests/integrations/omnisafe.txt
	@test -n "$(PYTHON310)" || { echo "OmniSafe needs Python 3.10. Install it, or pass PYTHON310=/path/to/python."; exit 1; }
	test -x $(@D)/bin/python || "$(PYTHON310)" -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet -c tests/integrations/omnisafe.txt -e . omnisafe pytest
	touch $@

.venv-ray/installed: pyproject.toml tests/integrations/ray.txt
	test -x $(@D)/bin/python || $(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet -c tests/integrations/ray.txt -e ".[learn,ray]" pytest
	touch $@

test-integrations: .venv/installed-tests .venv-omnisafe/installed .venv-ray/installed
	.venv-omnisafe/bin/pytest -q tests/integrations/test_omnisafe.py
	.venv-ray/bin/pytest -q -rs tests/integrations/test_ray.py
	$(BIN)/pytest -q tests/integrations/test_submitit.py tests/integrations/test_install.py

# mypy cannot follow setuptools' package-dir, so it sees the folders through links with their installed names.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/mypy
	ln -sfn ../../agents build/mypy/mgrestore_agents
	ln -sfn ../../scripts build/mypy/mgrestore_cli
	$(BIN)/mypy

bench: install
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[bench]"
	for benchmark in tests/benchmarks/bench_*.py; do OMP_NUM_THREADS=1 $(BIN)/python $$benchmark || exit 1; done
