# The IEEE 37-node feeder with its three wires and its unbalanced delta loads, and the sources of ieee36-storm-v1.
format: 3

network:
  path: ieee37-3ph
  substation: 799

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

# `droop: true` is 2 Hz per p_max_kw and 0.05 pu per q_max_kvar.
turbines:
  - &turbine
    bus: 799
    droop: true
    p_min_kw: 0
    p_max_kw: 2500
    q_max_kvar: 350
    ramp_up_kw: 250
    ramp_down_kw: 300
    fuel: 9300
    fuel_per_kwh: 0.9
    cost: 0.75
  - {<<: *turbine, bus: 709, droop: false}

storage:
  - &battery
    bus: 703
    p_max_kw: 250
    charge_max_kw: 250
    q_max_kvar: 350
    charge_efficiency: 0.9
    discharge_efficiency: 0.9
    energy_min_kwh: 300
    energy_max_kwh: 9000
    energy_start_kwh: 6650
  - {<<: *battery, bus: 734}

renewables:
  - bus: 707
    kind: wind
    p_max_kw: 1200
    q_max_kvar: 700
    persistence: 0.9
    pool: &wind_sites
      - {output: 122_WIND_1_mw, forecast: 122_WIND_1_forecast_mw, full_scale: 713.5}
      - {output: 303_WIND_1_mw, forecast: 303_WIND_1_forecast_mw, full_scale: 847}
      - {output: 309_WIND_1_mw, forecast: 309_WIND_1_forecast_mw, full_scale: 148.3}
      - {output: 317_WIND_1_mw, forecast: 317_WIND_1_forecast_mw, full_scale: 799.1}
  - bus: 711
    kind: solar
    p_max_kw: 1200
    q_max_kvar: 700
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
