# Derive the preset "motorway" again, and score it. DETECTORS is the folder with the two roads' data.

DETECTORS ?= $(TRAFFIC2D_TEST_DATA)/detectors

.PHONY: preset
preset: $(INSTALLED)
	$(BIN)/python -m benchmarks.preset $(DETECTORS)
