# Written by gridflock. Running this file repeats the run.
format: 2
name: every event
description: Every kind of event but a lie, every kind of profile, and every key of `expect`.
duration: 12.0
tick: 0.05
sample: 2.0
seed: 7
controller: {law: opf}
network:
  delay: 0.05
  jitter: 0.05
  drop: 0.1
  burst: {drop: 0.05, length: 0.2}
  duplicate: 0.05
events:
- profile:
    unit: kW
    node: Dach Süd
    of: solar
    points:
    - [0.0, 20.5]
    - [4.0, 24.0]
    - [12.0, 15.25]
- profile:
    unit: /kWh
    node: grid
    of: buy
    hold: true
    points:
    - [0.0, 0.25]
    - [3.0, 0.35]
- at: 1.0
  profile:
    unit: /kWh
    node: grid
    of: sell
    points:
    - [0.0, 0.05]
    - [6.0, 0.07]
- at: 1.0
  profile:
    unit: W
    node: main
    scale: 1.05
    points:
    - [0.0, 40500.0]
    - [4.0, 45000.0]
    - [8.0, 37800.0]
- at: 1.0
  profile:
    unit: kvar
    node: main
    of: reactive
    points:
    - [0.0, 12.0]
    - [5.0, 15.0]
- at: 0.2
  load: {node: saw, p: 4 kW, q: 1 kvar}
- at: 0.5
  utility: {node: grid, frequency: -20 mHz, voltage: 99%}
- at: 1.0
  load: {by: 0.02, over: 1.0}
- {at: 1.0, until: 2.5, crash: 7}
- at: 2.0
  until: 3.0
  link:
    drop: 1.0
    between: [main, saw]
- at: 2.0
  until: 4.0
  measurement:
    delay: 0.05
    node: diesel
    noise: {omega: 1 mHz}
    bias: {p_load: 100 W, voltage: 0.4 V}
- at: 2.0
  until: 5.0
  setpoint: {drop: 0.2, node: battery}
- at: 2.5
  until: 4.5
  available: {node: 7, p_max: 8 kW}
- at: 3.0
  until: 4.5
  trip:
    line: [diesel, saw]
- at: 3.5
  until: 4.0
  partition:
  - [grid, main, battery]
- at: 3.5
  until: 4.5
  trip: {unit: Dach Süd}
- at: 5.0
  until: 5.2
  island: [7]
- at: 6.5
  until: 7.0
  outage: {node: grid}
- at: 10.5
  outage: {node: grid, planned: true}
expect:
  frequency: 3.141592653589793 rad/s
  price: 'off'
  voltage: 4 V
  lowest_voltage: 90%
  highest_voltage: 1.1
  loading: 1.1
  line_loading: 1.2
  power: 0.02
  reactive: 0.03
  exchange: 0.5
  optimality: 'off'
  last: 1.0
  settling_time: 10.0
  during:
  - {frequency: 6.283185307179586 rad/s, price: 1.0, voltage: 0.05, lowest_voltage: 0.8, highest_voltage: 115%, loading: 1.5, line_loading: 1.5, power: 0.2, reactive: 0.2, exchange: 1.0, from: 1.0, to: 6.0}
  events: 'off'
  ride_through: {frequency: 0.03, lowest_voltage: 85%, highest_voltage: 112%}
  overload_time: 60.0
  reconnection: 'off'
grid:
  format: 2
  name: mill
  source: made up, with every real kind of node and every key of a nameplate
  voltage: 400 V
  nodes:
  - {id: grid, kind: utility, voltage: 11 kV, import_limit: 60 kW, export_limit: 0.03 MW, buy: 0.25 /kWh, sell: 50 /MWh, short_circuit: 20 MVA, u_start: 101%}
  - {id: main, kind: load, u_min: 92%, u_max: 436 V, p_load: 40 kW, q_load: 12 kvar, g_shunt: 200 W, b_shunt: 3 kvar}
  - id: diesel
    kind: generator
    cost: {quadratic: 0.0005 /kW2h, linear: 0.3 /kWh, constant: 1.5}
    p_min: 5 kW
    p_max: 100 kW
    q_min: -40 kvar
    q_max: 60 kvar
    rating: 125 kVA
    ramp: 20 kW/s
    droop: 0.03
    inertia_constant: 2.0
  - id: 7
    kind: inverter
    cost:
      points:
      - [0.0, 0.0]
      - [10 kW, 2.0]
      - [30 kW, 9.0]
    p_max: 30 kW
    rating: 40 kVA
    ramp: 600 kW/min
  - {id: battery, kind: storage, at: main, price: 0.22 /kWh, p_max: 80 kW, rating: 100 kVA, droop: 0.05, inertia_constant: 1.2, capacity: 5 kWh, charge: 0.6, charge_min: 0.1, charge_max: 0.95, efficiency: 0.94}
  - {id: Dach Süd, kind: solar, p_max: 30 kW, q_min: -10 kvar, q_max: 10 kvar, rating: 33 kVA}
  - id: saw
    kind: load
    shed: {share: 0.6, price: 2 /kWh}
    p_load: 35 kW
    power_factor: 0.9
  - id: kiln
    kind: load
    shed: {share: 1.0, price: 1 /kWh}
    p_load: 6 kW
    power_factor: -0.98
  lines:
  - from: grid
    to: main
    transformer: {rating: 250 kVA, uk: 0.04, ur: 0.01}
    tap: 1.01
    shift: 150.0
  - {from: main, to: diesel, length: 30 m, r: 0.125 ohm/km, x: 0.08 ohm/km, c: 210 nF/km, rating: 360 A}
  - {from: main, to: 7, r: 20 mohm, x: 0.008 ohm, rating: 60 kVA}
  - {from: main, to: saw, length: 200 ft, r: 0.1 ohm/kft, x: 0.13 ohm/mi, rating: 140 kVA, by_current: true}
  - {from: saw, to: Dach Süd, length: 0.04 km, r: 0.64 ohm/km, x: 0.083 ohm/km, angle_min: -10.0, angle_max: 10.0}
  - {from: saw, to: kiln, length: 25 m, r: 0.64 ohm/km, x: 0.083 ohm/km}
  - {from: diesel, to: saw, length: 90 m, r: 0.32 ohm/km, x: 0.082 ohm/km, rating: 0.21 kA}
