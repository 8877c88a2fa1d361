# The tests at both ends of what pyproject.toml allows. Each end has a venv of its own.

VERSIONS ?= .versions
NEWEST_PYTHON ?= python3.13
TESTS ?= -n auto --dist worksteal

.PHONY: test-versions test-lowest test-newest
test-versions: test-lowest test-newest

test-lowest test-newest: test-%: $(VERSIONS)/%/.installed
	$(VERSIONS)/$*/bin/pytest -q $(TESTS)

$(VERSIONS)/lowest/.installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	grep -v '^requires' $< | grep -oE '"[][a-z0-9-]+>=[0-9.]+"' \
		| sed -E 's/"|\[.*\]//g; s/>=/==/' > $(@D)/constraints.txt
	$(@D)/bin/pip install --quiet --constraint $(@D)/constraints.txt --editable ".[dev,cluster]"
	touch $@

$(VERSIONS)/newest/.installed: pyproject.toml
	$(NEWEST_PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --upgrade --editable ".[dev,cluster]"
	touch $@
