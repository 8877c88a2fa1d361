# The peers live in a venv of their own, and are no dependency of the package. Clawpack is built
# from source, which needs gfortran.

PEERS ?= .peers

.PHONY: bench lane-drop plan-week
bench: $(INSTALLED) | $(PEERS)/bin/sumo
	$(BIN)/python -m benchmarks.run --peers $(PEERS)

plan-week: $(INSTALLED)
	$(BIN)/python -m benchmarks.plan_week

lane-drop: $(INSTALLED) | $(PEERS)/bin/sumo
	$(BIN)/python -m benchmarks.lane_drop --peers $(PEERS) $(if $(DATASET),--dataset $(DATASET))

$(PEERS)/bin/sumo:
	@command -v gfortran >/dev/null || { echo "Install gfortran first: Clawpack needs it."; exit 1; }
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet numpy jax clawpack==5.14.0 uxsim==1.15.1
	$(PEERS)/bin/pip install --quiet eclipse-sumo==1.28.0
