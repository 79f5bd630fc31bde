"""From settings to a solver, as a chain of functions whose results never change.

    set_up           settings -> Setup: the pulsars and the model       (definition)
    reduced_pulsars  Setup -> each pulsar without its TOAs              (reduction)
    pilot_run        Setup -> a short run without correlations          (pilot)
    choose_solver    Setup -> Level: the solver and what it keeps       (choice)

Each calls those above it that it needs, and a result is worked out only once (workspace).
"""
