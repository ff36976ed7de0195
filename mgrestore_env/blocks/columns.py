"""The features and the actions of `BlockGraph`, in order. docs/any-feeder.md says what each means."""

import numpy as np

BLOCK_FEATURES = (
    # of the microgrid
    *("demand", "kvar", "priority", "important", "shunt_kvar", "reactive_max", "reactive_forming", "reactive_droop"),
    *("drop", "rise", "storage_rise", "reactive_rise", "idle_drop", "idle_rise", "loading", "outlet"),
    *("source_resistance", "source_reactance", "source_boost", "source_rating"),
    *("turbine_max", "turbine_droop", "storage_max", "storage_droop", "renewable_max", "solar_max"),
    # of the last step
    *("live", "damaged", "repair", "cold", "pickup", "turbine_output"),
    *("voltage_low", "voltage_high", "frequency", "unbalance"),
    # of the step to come
    *("least", "most", "turbine_low", "turbine_high", "storage_low", "storage_high", "renewable"),
    # of the steps that are left
    *("least_left", "most_left", "most_ahead", "least_peak", "fuel", "charge", "renewable_soon", "renewable_left"),
)
SWITCH_FEATURES = (
    *("tie", "resistance", "reactance", "boost", "rating"),
    *("first_branch", "second_branch", "first_shared", "second_shared"),
    *("closed", "usable", "live_ends"),
)
WHOLE_FEATURES = (
    *("min_pickup", "leeway", "cost", "loss", "band", "nominal"),
    *("share_left", "days_left", "step_share", "hour_sine", "hour_cosine"),
)
BLOCK_ACTIONS = ("energise", "turbine", "storage", "renewable")
WHOLE_ACTIONS = ("forecast_share", "voltage", "phase_a", "phase_b", "phase_c")

# A row of features, as a kernel reads it by name.
BLOCK, SWITCH, WHOLE = (
    np.dtype([(name, "f4") for name in names]) for names in (BLOCK_FEATURES, SWITCH_FEATURES, WHOLE_FEATURES)
)
