PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
# These folders install inside the package fpgauge. Editors and type checkers don't read that mapping from
# pyproject.toml, so a checkout gets a link to each, which git ignores.
FOLDERS := analysis blocking crawler instrumentation lists
LINKS := $(addprefix fpgauge/,$(FOLDERS))
# Tests run other people's scripts, so where the system allows it they get a network with only loopback.
ISOLATED = $(shell unshare -n ip link set lo up 2>/dev/null && echo "unshare -n sh -c 'ip link set lo up && exec \"\$$@\"' -")

.PHONY: demo install test check mutants browser model reference

demo: install browser
	$(BIN)/fpgauge demo

install: $(VENV)/installed

test: $(VENV)/installed-dev browser
	$(ISOLATED) $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder $(TESTS)

check: $(VENV)/installed-dev node_modules
	$(BIN)/ruff check --output-format concise
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict
	$(BIN)/lint-imports --no-cache
	node_modules/.bin/tsc --checkJs

# mutmut works on a copy, and lists the mutants that no test killed. All take hours; MUTANTS='*3' tries those whose
# number ends so.
mutants: $(VENV)/installed-dev
	$(BIN)/pip install --quiet 'mutmut~=3.10.0'
	rm -rf build/mutants && mkdir -p build/mutants
	cp -RL fpgauge tests pyproject.toml build/mutants/
	cd build/mutants && OMP_NUM_THREADS=1 $(BIN)/mutmut run $(if $(MUTANTS),'$(MUTANTS)') > run.log
	cd build/mutants && $(BIN)/mutmut results --all true | awk '/: not checked/ {next} {all++} /: (killed|timeout)/ {dead++; next} {print} \
		END {printf "%d of %d killed (%.1f%%)\n", dead, all, 100 * dead / all; exit dead < 0.9 * all}'

browser: install
	@$(BIN)/python -m fpgauge.crawler.browser

model: $(VENV)/installed-dev node_modules
	$(BIN)/python -m fpgauge.analysis.model.builtin node_modules/user-agents/dist/user-agents.json "$${FPGAUGE_TEST_DATA:?}/fpgen" analysis/model

reference: install
	$(BIN)/python docs/make_apis.py > docs/apis.md

$(LINKS):
	ln -s ../$(notdir $@) $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fpgauge needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip $(LINKS)
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip $(LINKS)
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $(VENV)/installed $@

node_modules: package.json
	npm install --no-package-lock --no-audit --no-fund --ignore-scripts --legacy-peer-deps
	@touch $@
