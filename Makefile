PYTHON ?= python3
BIN := .venv/bin
FOLDERS := models ocp formats codegen planning runners cli
QUICK := tests/formats tests/runtime tests/planning/test_planning.py tests/planning/test_etcs.py \
	tests/runners/test_own_controller.py tests/runners/test_lateness.py \
	tests/runners/test_heavy_haul_loop.py::test_it_keeps_a_given_time \
	tests/runners/test_coupling_loop.py::test_station_to_station_at_80

.PHONY: demo test exhaustive quick lint manual bench results

demo: .venv/installed
	$(BIN)/railmpc demo

test: lint
	$(BIN)/pytest -n 2 --dist worksteal

exhaustive:
	EVERY_LAW=1 $(MAKE) test

quick: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal $(QUICK)

manual: .venv/installed-dev
	$(BIN)/mkdocs build

results: .venv/installed-dev
	$(BIN)/python -m benchmarks.manual.tables

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks.manual.tables benchmarks.speed

# mypy finds the folders under their installed name through a link called railmpc.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p .venv/typing && ln -sfn ../.. .venv/typing/railmpc
	cd .venv/typing && MYPYPATH=. ../bin/mypy --config-file ../../pyproject.toml $(FOLDERS:%=-p railmpc.%)

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
