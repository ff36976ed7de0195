# The paper's 141-bus microgrid: Table 1's devices and 5.5% of case141's load.
format: 1

network:
  path: case141
  substation: 1

loads:
  scale: 0.055
  priority: 1

steps: 24
step_hours: 1

limits:
  voltage_min_pu: 0.95
  voltage_max_pu: 1.05
  frequency_nominal_hz: 60
  frequency_min_hz: 59.5
  frequency_max_hz: 60.5
  pickup_leeway: 0.02

# `droop: true` is 2 Hz per p_max_kw and 0.05 pu per q_max_kvar.
turbines:
  - &turbine
    bus: 3
    droop: false
    p_min_kw: 0
    p_max_kw: 250
    q_max_kvar: 35
    ramp_up_kw: 25
    ramp_down_kw: 30
    fuel: 930
    fuel_per_kwh: 0.9
    cost: 0.75
  - {<<: *turbine, bus: 51, droop: false}
  - {<<: *turbine, bus: 56, droop: true}
  - {<<: *turbine, bus: 77, droop: false}
  - {<<: *turbine, bus: 91, droop: true}
  - {<<: *turbine, bus: 123, droop: false}
  - {<<: *turbine, bus: 138, droop: false}

storage:
  - &battery
    bus: 16
    p_max_kw: 25
    charge_max_kw: 25
    q_max_kvar: 35
    charge_efficiency: 0.9
    discharge_efficiency: 0.9
    energy_min_kwh: 30
    energy_max_kwh: 900
    energy_start_kwh: 665
  - {<<: *battery, bus: 41}
  - {<<: *battery, bus: 77}
  - {<<: *battery, bus: 83}
  - {<<: *battery, bus: 124}
  - {<<: *battery, bus: 139}

renewables:
  - bus: 12
    kind: wind
    p_max_kw: 170
    q_max_kvar: 70
    forecast: wind
  - bus: 43
    kind: solar
    p_max_kw: 170
    q_max_kvar: 70
    forecast: solar
  - bus: 88
    kind: wind
    p_max_kw: 170
    q_max_kvar: 70
    forecast: wind

weather:
  path: weather/shapes.csv
  noise: 0.25
  split: none
