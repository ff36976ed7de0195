# The IEEE 123-node feeder with its phases, after a storm: its 8 switches, sectionalisers, damage and the suite's weather.
format: 3

network:
  path: ieee123-3ph
  substation: 150
  switches: [own, 13-18, 42-44, 60-62, 67-72, 76-77, 76-86]
  ties: own

loads:
  scale: 1
  priority: [3, 1, 2, 1, 1]  # repeats over the loads in bus order
  profile: [g3, h0, g4, h0, h0]  # likewise: businesses that never close, households and shops
  file: bdew

steps: 24
step_hours: 1

limits:
  voltage_min_pu: 0.95
  voltage_max_pu: 1.05
  frequency_nominal_hz: 60
  frequency_min_hz: 59.5
  frequency_max_hz: 60.5
  pickup_leeway: 0.05
  unbalance_max: 0.03
  source_unbalance_max: 0.1

damage:
  blocks_min: 2
  blocks_max: 4
  hours_min: 3
  hours_max: 18
  error: 0.35

cold_load:
  min_pickup: 0.5
  surge: 0.6
  decay_hours: 0.9

switch_price: 0.004

# `droop: true` is 2 Hz per p_max_kw and 0.05 pu per q_max_kvar. Each turbine can start its own block.
turbines:
  - &turbine
    bus: 150
    droop: true
    p_min_kw: 0
    p_max_kw: 1500
    q_max_kvar: 1125
    ramp_up_kw: 750
    ramp_down_kw: 750
    fuel: 9450
    fuel_per_kwh: 0.9
    cost: 0.75
  - {<<: *turbine, bus: 76, p_max_kw: 1200, q_max_kvar: 900, ramp_up_kw: 600, ramp_down_kw: 600, fuel: 4725}
  - {<<: *turbine, bus: 91, p_max_kw: 1000, q_max_kvar: 750, ramp_up_kw: 500, ramp_down_kw: 500, fuel: 2961}

storage:
  - &battery
    bus: 40
    p_max_kw: 280
    charge_max_kw: 280
    q_max_kvar: 168
    charge_efficiency: 0.9
    discharge_efficiency: 0.9
    energy_min_kwh: 70
    energy_max_kwh: 1400
    energy_start_kwh: 1050
  - {<<: *battery, bus: 65}

renewables:
  - bus: 108
    kind: wind
    p_max_kw: 1200
    q_max_kvar: 400
    persistence: 0.9
    pool: &wind_sites
      - {output: 122_WIND_1_mw, forecast: 122_WIND_1_forecast_mw, full_scale: 713.5}
      - {output: 303_WIND_1_mw, forecast: 303_WIND_1_forecast_mw, full_scale: 847}
      - {output: 309_WIND_1_mw, forecast: 309_WIND_1_forecast_mw, full_scale: 148.3}
      - {output: 317_WIND_1_mw, forecast: 317_WIND_1_forecast_mw, full_scale: 799.1}
  - bus: 50
    kind: solar
    p_max_kw: 850
    q_max_kvar: 340
    persistence: 0.5
    pool: &solar_sites
      - {output: 101_PV_1_mw, forecast: 101_PV_1_forecast_mw, full_scale: 25.9}
      - {output: 101_PV_2_mw, forecast: 101_PV_2_forecast_mw, full_scale: 26.7}
      - {output: 101_PV_3_mw, forecast: 101_PV_3_forecast_mw, full_scale: 26.2}
      - {output: 101_PV_4_mw, forecast: 101_PV_4_forecast_mw, full_scale: 25.8}
      - {output: 102_PV_1_mw, forecast: 102_PV_1_forecast_mw, full_scale: 25.6}
      - {output: 102_PV_2_mw, forecast: 102_PV_2_forecast_mw, full_scale: 25.3}
      - {output: 103_PV_1_mw, forecast: 103_PV_1_forecast_mw, full_scale: 61.5}
      - {output: 104_PV_1_mw, forecast: 104_PV_1_forecast_mw, full_scale: 26.8}
      - {output: 113_PV_1_mw, forecast: 113_PV_1_forecast_mw, full_scale: 93.6}
      - {output: 119_PV_1_mw, forecast: 119_PV_1_forecast_mw, full_scale: 66.6}
      - {output: 215_PV_1_mw, forecast: 215_PV_1_forecast_mw, full_scale: 125.1}
      - {output: 310_PV_1_mw, forecast: 310_PV_1_forecast_mw, full_scale: 51.7}
      - {output: 310_PV_2_mw, forecast: 310_PV_2_forecast_mw, full_scale: 51.6}
      - {output: 312_PV_1_mw, forecast: 312_PV_1_forecast_mw, full_scale: 94.1}
      - {output: 313_PV_1_mw, forecast: 313_PV_1_forecast_mw, full_scale: 95.1}
      - {output: 313_PV_2_mw, forecast: 313_PV_2_forecast_mw, full_scale: 93.3}
      - {output: 314_PV_1_mw, forecast: 314_PV_1_forecast_mw, full_scale: 51.6}
      - {output: 314_PV_2_mw, forecast: 314_PV_2_forecast_mw, full_scale: 51.6}
      - {output: 314_PV_3_mw, forecast: 314_PV_3_forecast_mw, full_scale: 92.7}
      - {output: 314_PV_4_mw, forecast: 314_PV_4_forecast_mw, full_scale: 51.6}
      - {output: 319_PV_1_mw, forecast: 319_PV_1_forecast_mw, full_scale: 188.2}
      - {output: 320_PV_1_mw, forecast: 320_PV_1_forecast_mw, full_scale: 51.6}
      - {output: 324_PV_1_mw, forecast: 324_PV_1_forecast_mw, full_scale: 49.7}
      - {output: 324_PV_2_mw, forecast: 324_PV_2_forecast_mw, full_scale: 51.6}
      - {output: 324_PV_3_mw, forecast: 324_PV_3_forecast_mw, full_scale: 51}

weather:
  path: weather/rts-gmlc-sites.csv
  files: {bdew: weather/bdew.csv}
  gaps: skip  # 1 to 7 March are left out, since they repeat the week before
  split: {block_days: 7, test_every: 4, validation_block: 2}
