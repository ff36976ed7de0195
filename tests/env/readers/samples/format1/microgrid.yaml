# Every key of format 1. Later releases must keep reading this file, with the same result.
format: 1
name: village
network: {path: network, island: school, substation: grid, encoding: cp1252}
loads:
  scale: 2
  priority: [1, 2]
  profile: demand_kw
  full_scale: 80
  omit: [farm]
  buses:
    clinic: {priority: 5, scale: 0.5, profile: none}
steps: 4
step_hours: 0.5
limits:
  voltage_min_pu: 0.9
  voltage_max_pu: 1.1
  frequency_nominal_hz: 50
  frequency_min_hz: 49
  frequency_max_hz: 51
  pickup_leeway: 1e-1
turbines:
  - {bus: grid, droop: true, p_min_kw: 5, p_max_kw: 100, q_max_kvar: 50, ramp_up_kw: 40, ramp_down_kw: 60,
     fuel: 90, fuel_per_kwh: 0.3, cost: 0.5, quadratic_cost: 1e-3}
storage:
  - {bus: clinic, droop: {hz_per_kw: 0.05, pu_per_kvar: 0.002}, p_max_kw: 30, charge_max_kw: 20, q_max_kvar: 25,
     charge_efficiency: 0.95, discharge_efficiency: 0.9, energy_min_kwh: 5, energy_max_kwh: 60, energy_start_kwh: 40}
renewables:
  - {bus: school, kind: wind, p_max_kw: 40, q_max_kvar: 10, output: wind_kw, forecast: forecast_kw, full_scale: 200,
     persistence: 0.8}
weather:
  path: weather.csv
  encoding: cp1252
  time: when
  timezone: Europe/Lisbon
  day_first: true
  row_hours: 0.5
  gaps: skip
  noise: 0.1
  split: {test_share: 0.5}
