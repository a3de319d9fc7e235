PYTHON ?= python3
BIN := .venv/bin
# Where `oldest`, `newest` and `colab` build their environments, and the Python of each.
ENVS ?= build/envs
OLDEST_PYTHON ?= $(PYTHON)
NEWEST_PYTHON ?= python3.13
COLAB_PYTHON ?= python3.12

# The targets share what XLA compiles. The workers fill the cores, so BLAS gets one thread in each.
TEST_ENV := JAX_COMPILATION_CACHE_DIR=$${JAX_COMPILATION_CACHE_DIR:-$(CURDIR)/build/compilations} \
	OPENBLAS_NUM_THREADS=1
PARALLEL ?= -n 2 --dist loadfile --no-loadscope-reorder
SAMPLER_AND_FIT ?= tests/fit tests/simulate tests/numerics
# Between them these call every library that reads, writes, draws or prints.
OTHER_LIBRARIES ?= tests/measured/readers tests/measured/loading/test_round_trips.py tests/report \
	tests/tasks/test_identify.py tests/tasks/test_simulate.py tests/test_cli.py
NATIVE_LOOPS ?= tests/simulate/backends/test_agreement.py

.PHONY: run test system lint docs studies oldest newest colab

run: .venv/installed  ## see a simulated room through a radio, save it, and identify it from the file
	$(BIN)/uwbjax simulate channel=examples/room.yaml instrument=dw1000 count=400 \
		hydra.run.dir=outputs/demo/campaign
	$(BIN)/uwbjax identify outputs/demo/campaign/channels.nc data.device=dw1000 \
		truth=examples/room.yaml hydra.run.dir=outputs/demo/identify

test: .venv/installed
	$(TEST_ENV) $(BIN)/pytest $(PARALLEL)

system: .venv/installed  ## real launchers, two hosts, four devices, new installs and the notebook
	$(TEST_ENV) $(BIN)/pytest -n 2 -m system

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/docs-installed  ## the manual as a site, in build/site; a broken link is an error
	PATH="$(CURDIR)/$(BIN):$$PATH" mkdocs build --strict  # it formats signatures with ruff

studies: .venv/installed  ## the long statistical tests
	$(TEST_ENV) $(BIN)/pytest -m study

oldest: ENV := $(ENVS)/oldest/bin
oldest:  ## the oldest versions allowed: first without llvmlite, then briefly with the native loops
	$(OLDEST_PYTHON) -m venv $(ENVS)/oldest
	$(ENV)/pip install --quiet --no-compile --constraint constraints/oldest.txt --editable ".[test]"
	$(ENV)/pytest --quiet tests/test_constraints.py
	$(ENV)/pip uninstall --quiet --yes llvmlite
	$(TEST_ENV) $(ENV)/pytest $(PARALLEL) $(SAMPLER_AND_FIT) $(OTHER_LIBRARIES)
	$(ENV)/pip install --quiet --no-compile --editable .
	$(TEST_ENV) $(ENV)/pytest $(NATIVE_LOOPS)

newest: ENV := $(ENVS)/newest/bin
newest:  ## Python 3.13 with the newest versions allowed
	$(NEWEST_PYTHON) -m venv $(ENVS)/newest
	$(ENV)/pip install --quiet --no-compile --upgrade --upgrade-strategy eager --editable ".[test]"
	$(TEST_ENV) $(ENV)/pytest $(PARALLEL) $(SAMPLER_AND_FIT) $(OTHER_LIBRARIES)

colab: ENV := $(ENVS)/colab/bin
colab:  ## the notebook, beside the versions that Colab has
	$(COLAB_PYTHON) -m venv $(ENVS)/colab
	$(ENV)/pip install --quiet --no-compile --requirement constraints/colab.txt --editable ".[test]"
	$(TEST_ENV) $(ENV)/pytest -m system tests/system/test_notebook.py

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

.venv/docs-installed: .venv/installed
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@
