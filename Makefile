PYTHON ?= python3
BIN := .venv/bin
# Files keep their order, or those with a few long tests would come last and leave one core idle.
PYTEST := $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-long lint bench clean

demo: .venv/with-esp32
	$(BIN)/pvedge demo

test: .venv/with-test
	$(PYTEST) -m "not long"

test-long: .venv/with-test
	$(PYTEST) -m long

lint: .venv/with-test .venv/with-lint typings
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file .ci/mypy-esp32.ini
	$(BIN)/lint-imports

# Rewrites docs/benchmarks.md. DATA names a folder with the two logs that the page lists.
bench: .venv/with-bench
	OMP_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python benchmarks/run.py $(DATA)

clean:
	rm -rf .venv .venv-tflite build dist typings pvedge-demo

$(BIN)/python:
	$(PYTHON) -m venv .venv

# One stamp for each extra of pyproject.toml.
.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

# tflite-runtime needs numpy 1, so it is tested in an environment of its own.
.venv-tflite:
	$(PYTHON) -m venv $@
	$@/bin/python -m pip install --quiet "numpy<2" tflite-runtime tflite-micro || { rm -rf $@; false; }

typings: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --target $@ "micropython-esp32-stubs==1.29.*"
