# Every target installs what it needs first. dev.py has those that users without make need too.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo lab test lint wheel lowest bench validation screenshot chromium

demo:  ## Analyse the smoking data, print the result and write smoking.html
	$(PYTHON) dev.py demo

lab:  ## Open the explorer in JupyterLab
	$(PYTHON) dev.py lab

test:  ## All the tests, with the examples in docstrings, docs and tutorials
	$(PYTHON) dev.py test

lint: $(READY)  ## Style, types, and imports that follow the layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel:  ## Build the wheel, and run the main job from it in a clean environment
	PYTHON=$(PYTHON) bash scripts/try_wheel.sh

lowest: $(READY) chromium  ## The tests on the lowest declared version of each dependency
	bash scripts/test_lowest.sh

bench: $(READY)  ## The figures of docs/performance.md
	$(BIN)/python -m benchmarks.speed $(CASES)

validation: $(READY)  ## The simulations of docs/validation.md
	$(BIN)/python -m benchmarks.validation $(CASES)

screenshot: $(READY) chromium  ## The README's picture
	$(BIN)/python scripts/screenshot.py

chromium:
	@$(PYTHON) dev.py chromium

$(READY): pyproject.toml
	$(PYTHON) dev.py install
