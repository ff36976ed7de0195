# case141 at full load, with Table 1's devices times 18 and recorded weather.
format: 1

network:
  path: case141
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
    bus: 3
    droop: false
    p_min_kw: 0
    p_max_kw: 4500
    q_max_kvar: 630
    ramp_up_kw: 450
    ramp_down_kw: 540
    fuel: 16740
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
    p_max_kw: 450
    charge_max_kw: 450
    q_max_kvar: 630
    charge_efficiency: 0.9
    discharge_efficiency: 0.9
    energy_min_kwh: 540
    energy_max_kwh: 16200
    energy_start_kwh: 11970
  - {<<: *battery, bus: 41}
  - {<<: *battery, bus: 77}
  - {<<: *battery, bus: 83}
  - {<<: *battery, bus: 124}
  - {<<: *battery, bus: 139}

renewables:
  - bus: 12
    kind: wind
    p_max_kw: 3060
    q_max_kvar: 1260
    output: 317_WIND_1_mw
    forecast: 317_WIND_1_forecast_mw
    full_scale: 799.1
    persistence: 0.9
  - bus: 43
    kind: solar
    p_max_kw: 3060
    q_max_kvar: 1260
    output: 313_PV_1_mw
    forecast: 313_PV_1_forecast_mw
    full_scale: 95.1
    persistence: 0.5
  - bus: 88
    kind: wind
    p_max_kw: 3060
    q_max_kvar: 1260
    output: 122_WIND_1_mw
    forecast: 122_WIND_1_forecast_mw
    full_scale: 713.5
    persistence: 0.9

weather:
  path: weather/rts-gmlc.csv
  split: {block_days: 7, test_every: 4}
