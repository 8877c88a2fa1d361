# The figures of docs/evidence.md, which says what the folder DATA must hold.

.PHONY: closures
closures: $(INSTALLED)
	$(BIN)/python -m benchmarks.closures --data $(DATA)

# `make evidence DATA=…` includes them, unless PARTS names others.
ifneq ($(DATA),)
ifeq ($(PARTS),)
evidence: closures
endif
endif
