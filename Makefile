PYTHON ?= python3
BIN := .venv/bin
MARKS := not thorough

# The tests start Python many times, and each start would compile the whole project again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run check test test-all tools packages kernels lint bench lock

run: .venv/run.stamp
	$(BIN)/hjbdash serve $(ARGS)

# The quick tests: the solver, the figures and the pages, but for those marked as slow.
check: lint kernels
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow and not thorough" \
		tests/solver tests/hjbdash/figures tests/hjbdash/pages $(ARGS)

# Many tests wait for a server or a browser, so three workers keep two cores busy.
test:
	$(MAKE) -j 3 tools kernels lint
	$(BIN)/pytest -n 3 --dist loadfile -m "$(MARKS)" $(ARGS)

test-all:
	$(MAKE) test MARKS=

# The system's packages and the kernels do not wait for pip to install the test tools.
tools: packages .venv/test.stamp
	scripts/install-test-tools browser $(BIN)/python

packages:
	scripts/install-test-tools packages

kernels: .venv/run.stamp
	$(BIN)/python -c "import solver; solver.warm_up()"

lint: .venv/test.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	cd assets && ../$(BIN)/biome check --error-on-warnings

bench: tools
	$(BIN)/pip install -q -c requirements-test.txt QuantLib scikit-fmm
	$(BIN)/python -m benchmarks $(ARGS)

# Regenerates the pins from pyproject.toml, and checks that they have wheels.
lock: .venv/run.stamp
	$(BIN)/pip install -q uv
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml -o requirements.txt
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate \
		--extra test -c requirements.txt pyproject.toml -o requirements-test.txt
	scripts/check-wheels $(BIN)/uv

.venv/run.stamp: requirements.txt pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install -q -r requirements.txt
	$(BIN)/pip install -q --no-deps -e .
	touch $@

.venv/test.stamp: .venv/run.stamp requirements-test.txt
	$(BIN)/pip install -q -r requirements-test.txt
	touch $@

# Builds and runs the container image with buildah. Slow, and needs root, so CI leaves it out.
.PHONY: image
image: .venv/test.stamp
	scripts/check-image
