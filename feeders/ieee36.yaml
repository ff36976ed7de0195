# The paper's 36-bus microgrid: Table 1's devices and a tenth of the IEEE 37-node feeder's load.
format: 1

network:
  path: ieee36
  substation: 799

loads:
  scale: 0.1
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
    bus: 799
    droop: true
    p_min_kw: 0
    p_max_kw: 250
    q_max_kvar: 35
    ramp_up_kw: 25
    ramp_down_kw: 30
    fuel: 930
    fuel_per_kwh: 0.9
    cost: 0.75
  - {<<: *turbine, bus: 709, droop: false}

storage:
  - &battery
    bus: 703
    p_max_kw: 25
    charge_max_kw: 25
    q_max_kvar: 35
    charge_efficiency: 0.9
    discharge_efficiency: 0.9
    energy_min_kwh: 30
    energy_max_kwh: 900
    energy_start_kwh: 665
  - {<<: *battery, bus: 734}

renewables:
  - bus: 707
    kind: wind
    p_max_kw: 120
    q_max_kvar: 70
    forecast: wind
  - bus: 711
    kind: solar
    p_max_kw: 120
    q_max_kvar: 70
    forecast: solar

weather:
  path: weather/shapes.csv
  noise: 0.25
  split: none
