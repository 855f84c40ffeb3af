# Written by gridflock. Running this file repeats the run.
format: 2
name: site-links
description: The guard, a trigger, lies, and narrow and recorded links, on a site.
duration: 8.0
tick: 0.05
sample: 2.0
seed: 7
controller:
  law: opf
  guard: 'true'
  trigger: {change: 0.05%, every: 0.5 s}
network:
  trace:
    points:
    - [0.0, 0.0421]
    - [1.0, 0.1155]
    - [2.0, null]
    - [3.0, 0.06]
    - [4.0, 0.04825]
    length: 5.0
events:
- at: 0.1
  load: {node: saw, p: 10 kW}
- at: 0.1
  profile:
    unit: /kWh
    node: grid
    of: buy
    hold: true
    points:
    - [0.0, 0.3]
- at: 0.2
  link: {rate: 19200 bit/s, queue: 3, from: battery, to: main}
- at: 0.3
  until: 5.0
  outage: {node: grid}
- at: 0.4
  until: 1.5
  lie: {node: battery, field: lambda, add: 0.1 /kWh}
- at: 2.0
  link:
    trace:
      points:
      - [0.0, 0.04]
      - [0.5, 0.12]
      - [1.0, null]
      - [1.5, 0.06]
      length: 2.0
    between: [main, saw]
- at: 3.0
  until: 4.0
  lie:
    node: saw
    to: [kiln]
    field: lambda
    set: 0.5 /kWh
- at: 5.0
  until: 6.0
  lie:
    node: diesel
    field: omega_ref
    sine: {size: 10 mHz, period: 1.0}
expect: {}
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
