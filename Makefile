PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test system lint studies

run: .venv/installed  ## simulate a campaign, save it, and identify it from the file
	$(BIN)/uwbjax simulate channel=set_e count=4000 frequency.start=0 frequency.stop=0.7958 \
		frequency.points=500 hydra.run.dir=outputs/demo/campaign
	$(BIN)/uwbjax identify outputs/demo/campaign/channels.nc channel=set_e truth=set_e \
		hydra.run.dir=outputs/demo/identify

test: .venv/installed
	$(BIN)/pytest -n 2 --dist loadfile

system: .venv/installed  ## real launchers, two hosts, four devices, and installs in new environments
	$(BIN)/pytest -n 2 -m system

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

studies: .venv/installed  ## the long statistical tests
	$(BIN)/pytest -m study

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
