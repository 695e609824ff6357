PYTHON ?= python3
BIN := .venv/bin
UV_VERSION := 0.13.15
BUILD_REQUIRES := sed -n '/^requires = \[/,/^]/s/^ *"\(.*\)",$$/\1/p' pyproject.toml; echo 'editables>=0.3'
LOWEST := build/lowest
# The oldest Python that gcsync allows, if it is installed.
LOWEST_PYTHON ?= $(shell python3.10 -c '' 2>/dev/null && echo python3.10 || echo $(BIN)/python)

# The ROS wheels set this in a running Python, and it would keep ours from finding its libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: setup demo browser octave test test-long lowest test-lowest bench picture key-reference pins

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

# The comparison with GNU Octave skips without it, likewise.
octave:
	-@command -v octave-cli >/dev/null || [ "$$(id -u)" != 0 ] || \
		(apt-get update -qq && apt-get install -qq -y --no-install-recommends octave) >/dev/null

test: setup browser
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2 --dist worksteal

test-long: setup octave
	$(BIN)/pytest -m long
	$(MAKE) test-lowest

# Builds and installs with the lowest versions that pyproject.toml allows, of those with a wheel.
# The test tools declare no minimum, so they are added afterwards.
LOWEST_PINS := $(BIN)/uv pip compile --quiet --python $(LOWEST)/bin/python \
	--resolution lowest-direct --only-binary :all: --no-binary empy
lowest: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(LOWEST_PYTHON) $(LOWEST)
	($(BUILD_REQUIRES)) | $(LOWEST_PINS) - -o $(LOWEST)/build-pins.txt
	$(LOWEST_PINS) --extra robots --extra record pyproject.toml -o $(LOWEST)/pins.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python --compile-bytecode \
		--constraints $(LOWEST)/pins.txt --build-constraints $(LOWEST)/build-pins.txt \
		--reinstall-package gcsync --editable '.[robots,record,dev]'

# make test-lowest TESTS=tests/core
TESTS ?= -n 2 --dist worksteal
test-lowest: lowest
	$(LOWEST)/bin/pytest $(TESTS)

picture: setup
	$(BIN)/python docs/picture.py

key-reference: setup
	$(BIN)/python docs/key_reference.py

# make bench AGAINST=<commit> PARTS="lockstep design"
bench: setup
	$(BIN)/python benchmarks/run.py $(if $(AGAINST),--against $(AGAINST)) $(PARTS)

# Moves every pin to the newest version that pyproject.toml allows.
pins: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.10 --no-header --no-annotate \
		--no-strip-markers --all-extras --upgrade pyproject.toml -o constraints.txt
	($(BUILD_REQUIRES)) \
		| $(BIN)/uv pip compile --quiet --universal --python-version 3.10 --no-header --no-annotate \
		--upgrade - -o build-constraints.txt
