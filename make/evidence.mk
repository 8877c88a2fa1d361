# The figures of docs/evidence.md. DATA is the folder of real detector files that the page names.
# AGAINST is the command of another release, whose fits are timed beside ours.

.PHONY: evidence
evidence: $(INSTALLED)
	$(BIN)/python -m benchmarks.evidence $(if $(DATA),--data $(DATA)) \
		$(if $(AGAINST),--against $(AGAINST)) $(PARTS)
