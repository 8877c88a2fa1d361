# The figures of docs/evidence.md. DATA is the folder of real detector files that the page names.

.PHONY: evidence
evidence: $(INSTALLED)
	$(BIN)/python -m benchmarks.evidence $(if $(DATA),--data $(DATA)) $(PARTS)
