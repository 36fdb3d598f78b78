VENV ?= .venv
BIN := $(VENV)/bin
SET_UP := python3 scripts/set_up.py --venv $(VENV)
# Arguments for pytest, as in:  make test TESTS="test/kinematics -k ik"
TESTS ?=
WORKERS ?= 2

.PHONY: help setup packages demo test soak test-faults gazebo test-gazebo bench lint

help: ## list these targets
	@sed -n 's/^\([a-z-]*\):.*## /make \1\t/p' Makefile | expand -t 18

setup: packages ## build .venv with ROS, and compile the kernels
	@$(BIN)/python -m compileall -q srs7_control
	@$(BIN)/srs7 compile

packages: ## the same without compiling the kernels
	@$(SET_UP)

demo: setup ## move a simulated arm through the ROS nodes
	@$(BIN)/srs7 demo

test: setup ## run the tests
	$(BIN)/python -m pytest --numprocesses $(WORKERS) --dist loadgroup -m 'not restarts' $(TESTS)

soak: setup ## try 50,000 random commands against the safety rules; takes about an hour
	PYTHONPATH=test $(BIN)/python test/safety/test_random_commands.py --commands 50000

test-faults: setup ## kill and restart each process on each link; takes about five minutes
	scripts/isolated $(BIN)/python -m pytest test/ros/links -m restarts $(TESTS)

gazebo: setup ## build the Gazebo plugin; on Debian without Gazebo, install Classic first
	@$(SET_UP) --gazebo

test-gazebo: gazebo ## run the tests that need a real Gazebo server
	scripts/isolated $(BIN)/python -m pytest test/gazebo $(TESTS)

bench: setup ## run every benchmark
	@$(SET_UP) bench
	@failed=; for script in benchmarks/[a-z]*.py; do \
		printf '\n== %s\n' $$script; $(BIN)/python $$script || failed="$$failed $$script"; \
	done; [ -z "$$failed" ] || { echo "Failed:$$failed"; exit 1; }

lint: packages ## check style and types
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
