PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install demo test lint bench
install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[learn,networks,slurm,examples,dev]"
	touch $@

demo: install
	$(BIN)/mgrestore demo

test: install
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2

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
