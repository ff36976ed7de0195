# A weak feeder, where voltage binds: case85 at full load, Table 1's devices times 10, recorded weather.
format: 1

network:
  path: case85
  substation: 1

loads:
  scale: 1
  priority: [3, 1, 2, 1, 1]  # repeats over the loads in bus order

steps: 24
step_hours: 1

limits:
  voltage_min_pu: 0.95
  voltage_max_pu: 1.05
  frequency_nominal_hz: 60
  frequency_min_hz: 59.5
  frequency_max_hz: 60.5
  pickup_leeway: 0.05

# `droop: true` is 2 Hz per p_max_kw and 0.05 pu per q_max_kvar.
turbines:
  - &turbine
    bus: 1
    droop: true
    p_min_kw: 0
    p_max_kw: 2500
    q_max_kvar: 350
    ramp_up_kw: 250
    ramp_down_kw: 300
    fuel: 9300
    fuel_per_kwh: 0.9
    cost: 0.75
  - {<<: *turbine, bus: 2, droop: false}
  - {<<: *turbine, bus: 3, droop: true}

storage:
  - &battery
    bus: 2
    p_max_kw: 250
    charge_max_kw: 250
    q_max_kvar: 350
    charge_efficiency: 0.9
    discharge_efficiency: 0.9
    energy_min_kwh: 300
    energy_max_kwh: 9000
    energy_start_kwh: 6650
  - {<<: *battery, bus: 7}

renewables:
  - bus: 1
    kind: wind
    p_max_kw: 1200
    q_max_kvar: 700
    output: 317_WIND_1_mw
    forecast: 317_WIND_1_forecast_mw
    full_scale: 799.1
    persistence: 0.9
  - bus: 5
    kind: solar
    p_max_kw: 1200
    q_max_kvar: 700
    output: 313_PV_1_mw
    forecast: 313_PV_1_forecast_mw
    full_scale: 95.1
    persistence: 0.5
  - bus: 2
    kind: wind
    p_max_kw: 1200
    q_max_kvar: 700
    output: 122_WIND_1_mw
    forecast: 122_WIND_1_forecast_mw
    full_scale: 713.5
    persistence: 0.9

weather:
  path: weather/rts-gmlc.csv
  split: {block_days: 7, test_every: 4}
