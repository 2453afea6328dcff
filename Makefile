PYTHON ?= python3
BIN := .venv/bin
# The tests start many Python processes, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo lint test test-ci-file

setup: .venv/installed

.venv/installed: pyproject.toml requirements-dev.txt shared/requirements.txt
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Bellpull needs Python 3.11 or later: make PYTHON=python3.13")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements-dev.txt -e '.[sandbox]'
	touch $@

demo: setup
	$(BIN)/bellpull demo

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	find shared/bellpull -name '*.sh' -exec $(BIN)/shellcheck --shell=sh {} +
	PYTHONPATH=. $(BIN)/lint-imports
	$(BIN)/cfn-lint template.yaml

test: lint
	$(BIN)/pytest -n auto --dist loadgroup

# Real agents for the tests, apart from Bellpull's own dependencies. Under root they run as another user,
# who cannot reach a Python in /root.
AGENTS_PYTHON ?= $(shell $(PYTHON) tests/agents/shared_python.py)

.venv-agents/installed: requirements-agents.txt tests/agents/shared_python.py
	$(or $(AGENTS_PYTHON),$(error Set AGENTS_PYTHON)) -m venv --clear --without-pip .venv-agents
	$(PYTHON) -m pip --python .venv-agents/bin/python install --quiet -r requirements-agents.txt
	touch $@

.venv-agents-npm/installed: requirements-agents-npm.txt
	npm install --global --prefix "$(CURDIR)/.venv-agents-npm" --no-audit --no-fund $$(cat $<)
	touch $@

.PHONY: test-agents
test-agents: setup .venv-agents/installed .venv-agents-npm/installed
	$(BIN)/pytest -m "slow or not slow" tests/agents

# What `make test` has no time for.
.PHONY: test-slow
test-slow: setup .venv-agents/installed .venv-agents-npm/installed test-ci-file test-teams-package
	$(BIN)/pytest -m slow -n auto --dist loadgroup

# The real job in a Debian image, with real model servers. Its first test waits for their installation.
.PHONY: test-real
test-real: setup
	$(BIN)/pytest --timeout=1200 tests/real/check_*.py

.PHONY: test-sweep test-full
test-sweep: setup
	$(BIN)/pytest -m full -n auto

# All that CI runs, and what it has no time for.
test-full: test test-slow test-real test-sweep test-packaging test-mutations test-deploy
	$(BIN)/pytest --timeout=1200 -m full tests/real/check_*.py

.venv/mutations-installed: requirements-mutations.txt .venv/installed
	$(BIN)/python -m pip install --quiet -r $<
	touch $@

# Some guards only: make test-mutations GUARDS="roles limits"
.PHONY: test-mutations
test-mutations: .venv/mutations-installed
	$(BIN)/python -m tests.mutations.run $(GUARDS)

CI_LOCAL := build/gitlab-ci-local

$(CI_LOCAL)/installed: tests/external/package.json
	@command -v npm >/dev/null || { echo "This check needs npm. Install Node.js first."; exit 1; }
	mkdir -p $(CI_LOCAL)
	cp $< $(CI_LOCAL)
	cd $(CI_LOCAL) && npm install --no-package-lock --no-audit --no-fund --loglevel=error
	touch $@

test-ci-file: setup $(CI_LOCAL)/installed
	@command -v rsync >/dev/null || { echo "gitlab-ci-local needs rsync. Install it, for example with apt-get install rsync."; exit 1; }
	$(BIN)/pytest tests/external/check_ci_file.py

.PHONY: test-teams-package
test-teams-package: setup $(CI_LOCAL)/installed
	$(BIN)/pytest tests/external/check_teams_package.py

# The layer as `sam build` makes it.
.PHONY: layer
layer:
	$(MAKE) -C shared build-SharedLayer ARTIFACTS_DIR="$(CURDIR)/build/layer"

.PHONY: test-packaging test-deploy
test-packaging: setup
	$(BIN)/pytest tests/external/check_packaging.py

build/sam-cli/installed: requirements-sam.txt
	test -x $(@D)/bin/python || $(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet -r $<
	touch $@

# MiniStack runs functions on its own version of Python, and the layer is built for 3.13.
build/ministack/installed: pyproject.toml shared/requirements.txt
	python=$$(cd shared && $(PYTHON) -c 'import build_layer; print(build_layer.find_python())') && "$$python" -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet -c shared/requirements.txt -e '.[sandbox]'
	touch $@

test-deploy: setup build/ministack/installed build/sam-cli/installed
	$(BIN)/pytest tests/external/check_deploy.py tests/external/check_upgrade.py

# Some parts only: make bench PARTS="edge calls"
.PHONY: bench
bench: setup
	$(BIN)/python -m benchmarks $(PARTS)
