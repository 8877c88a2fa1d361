"""From detector data to a scenario that reproduces it. `run.py` calls the stages in order.

| Stage | Modules |
|---|---|
| `survey`: what the data says by itself | measured, layout, flows, incidents, first_guess |
| `trial`: a corridor as a scenario, and one run of it | corridor, traffic_files |
| `fit`: the search | unknowns, misfit, search, tuning |
| `findings`: what it found, and how well | goodness, scenario_files, report |
"""
