# Every target sets up what it needs, in .venv, on first use.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
PYTEST := $(BIN)/pytest -q -n auto --dist loadfile --no-loadscope-reorder
# The public data sets and the speed baseline are optional, and not part of the project.
VIGIL_REFERENCE ?= ../shared
BASELINE ?= $(wildcard $(VIGIL_REFERENCE)/tools/float_imm.py)

.PHONY: help setup demo sim test test-slow lint bench image flash soak measure pictures clean

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-12s %s\n", $$1, $$2 }' Makefile

setup: $(READY) ## install the locked dependencies

$(READY): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Vigil needs Python 3.11 or later: make PYTHON=...")'
	@echo "Installing Vigil's tools in .venv"
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -r requirements.lock -e .
	@touch $@

demo: $(READY) ## run the receiver through some simulated days
	@$(BIN)/vigil sim --headless --out build/demo

sim: $(READY) ## the receiver in a browser
	@$(BIN)/vigil sim

test: $(READY) ## run the tests that need only .venv
	$(PYTEST) -m 'not slow'

test-slow: $(READY) ## the rest: they need compilers, the emulator, a browser or a server
	$(PYTEST) -m slow

lint: $(READY) ## ruff, and mypy for the host and for each MicroPython port
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	.ci/typecheck

bench: $(READY) ## speed and memory on the emulated RP2040
	$(BIN)/vigil bench $(if $(BASELINE),--baseline '$(BASELINE)')

image: $(READY) ## build for BOARD=
	$(BIN)/python -m vigil_host.deploy.image $(or $(BOARD),emulated_rp2040)

flash: $(READY) ## copy the firmware to BOARD=, on PORT= if there are several
	$(BIN)/vigil flash $(if $(BOARD),--board $(BOARD)) $(if $(PORT),--port '$(PORT)')

soak: $(READY) ## 180 days of faults on 32-bit MicroPython with a capped heap
	$(BIN)/python -m vigil_host.sim.soak

measure: $(READY) ## rerun the long measurement WHAT= (with ARGS=); lists them without one
	@$(if $(WHAT),$(BIN)/python tests/trials/$(WHAT).py $(ARGS),ls tests/trials | sed -n 's/\.py$$//p')

pictures: $(READY) ## renew the screens' hashes and the manual's pictures
	$(BIN)/python tests/trials/pictures.py build/contact-sheets

clean: ## remove what the targets made, but not .venv
	rm -rf build dist
