PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench wheels arm64

demo: .venv/installed
	@mkdir -p build
	$(BIN)/graphc compile grammars/commands.gram -o build/commands.graph
	$(BIN)/graphc decode build/commands.graph examples/*.wav
	$(BIN)/graphc draw grammars/commands.gram -o build/commands.svg
	@echo "Now try your own: $(BIN)/graphc decode my.gram my.wav"

test: lint
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks.speed

wheels: .venv/installed-dev
	PATH="$(BIN):$$PATH" $(BIN)/python tools/check_wheels.py

arm64: .venv/installed-dev
	PATH="$(BIN):$$PATH" tools/arm64_demo.sh

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[dev]'
	@touch .venv/installed $@
