# Each target sets up what it needs in $(VENV). Choose the interpreter with `make test PYTHON=python3.12`.
PYTHON ?= python3
VENV ?= .venv
RUN = $(VENV)/bin/python

.PHONY: bench demo examples handbook test lint generated clean

demo: $(VENV)/with-examples
	$(RUN) examples/gaussian_process.py

examples: demo $(VENV)/with-dask
	$(RUN) examples/topology.py
	$(RUN) examples/inverse_problem.py
	$(RUN) examples/logistic_regression.py
	$(RUN) examples/digits.py
	$(RUN) examples/nile.py
	$(RUN) examples/dask_likelihood.py

handbook: $(VENV)/with-handbook
	rm -rf site
	$(RUN) -m handbook site

# Tests run in one process for each core, so more BLAS threads would only contend.
test: $(VENV)/with-test
	PATH="$(abspath $(VENV))/bin:$$PATH" OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 \
		$(RUN) -m pytest -n auto --dist worksteal $(PYTEST_ARGS)

lint: $(VENV)/with-lint
	$(RUN) -m ruff check .
	$(RUN) -m mypy
	$(VENV)/bin/lint-imports --no-cache

# Choose suites and options with `make bench BENCH_ARGS="--quick peers"`.
bench: $(VENV)/with-bench
	$(RUN) -m benchmarks $(BENCH_ARGS)

generated: $(VENV)/with-test
	$(RUN) -m matcalc.project.builtin_modules generated

clean:
	rm -rf $(VENV) build dist output site .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(VENV)/created:
	@$(PYTHON) -c 'import sys; sys.exit("matcalc needs Python 3.11 or later: pass PYTHON=..." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)
	@touch $@

# `make .venv/with-jax` installs the checkout with the extra `jax`.
$(VENV)/with-%: pyproject.toml | $(VENV)/created
	$(RUN) -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
