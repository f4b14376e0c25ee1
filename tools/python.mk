# The Python client has two environments of its own: its oldest dependencies, and current ones.

PYTHON_CLIENT := client/python
OLDEST_ENV := $(TOOLS)/python-oldest
NEWEST_ENV := $(TOOLS)/python-newest
OLDEST_READY := $(OLDEST_ENV)/.installed-$(firstword $(shell cksum tools/python-oldest.txt))
NEWEST_READY := $(NEWEST_ENV)/.installed-$(firstword $(shell cksum tools/python-newest.txt))
# The oldest dependencies have wheels for these versions alone.
OLDEST_PYTHON ?= $(or $(firstword $(foreach v,3.10 3.11 3.12,$(shell python$(v) -c 'print("python$(v)")' 2>/dev/null))),\
	$(error install Python 3.10, 3.11 or 3.12, or name one with OLDEST_PYTHON=))

# For buf.gen.yaml.
export PATH := $(PATH):$(OLDEST_ENV)/plugins

$(OLDEST_READY):
	$(OLDEST_PYTHON) -m venv $(OLDEST_ENV)
	$(OLDEST_ENV)/bin/pip install --quiet --requirement tools/python-oldest.txt
	mkdir -p $(OLDEST_ENV)/plugins
	printf '#!/bin/sh\nexec "%s" "$$@"\n' $(OLDEST_ENV)/bin/python > $(OLDEST_ENV)/plugins/python-oldest
	chmod +x $(OLDEST_ENV)/plugins/python-oldest
	touch $@

$(NEWEST_READY):
	python3 -m venv $(NEWEST_ENV)
	$(NEWEST_ENV)/bin/pip install --quiet --requirement tools/python-newest.txt
	touch $@

.PHONY: test-python test-python-oldest lint-python wheel

test-python: build $(NEWEST_READY)
	$(NEWEST_ENV)/bin/python -m pytest $(PYTHON_CLIENT)

test-python-oldest: build $(OLDEST_READY)
	$(OLDEST_ENV)/bin/python -m pytest $(PYTHON_CLIENT) -m 'not install'

lint-python: $(PYTHON_TOOLS) $(NEWEST_READY)
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	$(VENV)/bin/mypy --python-executable $(NEWEST_ENV)/bin/python

wheel: $(NEWEST_READY)
	$(NEWEST_ENV)/bin/pip wheel --quiet --no-deps --no-build-isolation --wheel-dir dist ./$(PYTHON_CLIENT)
