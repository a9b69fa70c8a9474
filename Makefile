PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALLED := .venv/installed
# In the files' own order, so that the few slow tests of Prefect do not come last.
PYTEST := $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

.PHONY: install demo test test-long lint wheel bench lock

install: $(INSTALLED)

# Bytecode is compiled now, or Prefect's first start would spend most of a minute on it.
$(INSTALLED): pyproject.toml requirements.lock
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --editable .
	touch $@

demo: $(INSTALLED)
	$(BIN)/foulwatch demo

# Tests start many processes, and where bytecode is not written each would compile it again.
test: $(INSTALLED)
	$(BIN)/python -m compileall -q foulwatch
	$(PYTEST) -m "not long"

test-long: $(INSTALLED)
	$(PYTEST) -m long

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: $(INSTALLED)
	$(BIN)/python .ci/check_install.py

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks $(ONLY)

lock: $(INSTALLED)
	$(BIN)/uv pip compile --quiet --universal --all-extras --no-header --no-annotate \
		--python-version 3.11 pyproject.toml -o requirements.lock
