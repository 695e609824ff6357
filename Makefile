PYTHON ?= python3
BIN := .venv/bin
UV_VERSION := 0.13.15

# The ROS wheels set this in a running Python, and it would keep ours from finding its libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: setup demo browser test test-long bench picture pins

setup: .venv/.installed

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv==$(UV_VERSION)

.venv/.installed: $(BIN)/uv pyproject.toml constraints.txt hatch_build.py $(wildcard src/gcsync_msgs/msg/*)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode \
		--constraints constraints.txt --build-constraints build-constraints.txt \
		--reinstall-package gcsync --editable '.[robots,record,dev]'
	$(BIN)/python -m compileall -q src
	touch $@

demo: setup
	$(BIN)/gcsync run config/leaderless.yaml

# The report's test needs Chromium, and skips without it. Only root can install it here.
browser:
	-@command -v chromium >/dev/null || [ "$$(id -u)" != 0 ] || \
		(apt-get update -qq && apt-get install -qq -y --no-install-recommends chromium) >/dev/null

test: setup browser
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2 --dist worksteal

test-long: setup
	$(BIN)/pytest -m long

picture: setup
	$(BIN)/python docs/picture.py

# make bench AGAINST=<commit> PARTS="lockstep design"
bench: setup
	$(BIN)/python benchmarks/run.py $(if $(AGAINST),--against $(AGAINST)) $(PARTS)

# Moves every pin to the newest version that pyproject.toml allows.
pins: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.10 --no-header --no-annotate \
		--no-strip-markers --all-extras --upgrade pyproject.toml -o constraints.txt
	$(BIN)/python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['build-system']['requires'], 'editables', sep='\n')" \
		| $(BIN)/uv pip compile --quiet --universal --python-version 3.10 --no-header --no-annotate \
		--upgrade - -o build-constraints.txt
