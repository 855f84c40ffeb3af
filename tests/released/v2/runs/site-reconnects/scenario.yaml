# Written by gridflock. Running this file repeats the run.
format: 2
name: site-reconnects
description: The built-in site loses its utility, sheds load, and gets back on.
duration: 45.0
tick: 0.05
sample: 15.0
seed: 1
controller: {law: robust}
events:
- available: {node: battery, p_max: 40 kW}
- at: 1.0
  until: 5.0
  outage: {node: grid}
expect: {}
grid:
  format: 2
  name: farm
  voltage: 400 V
  nodes:
  - {id: grid, kind: utility, voltage: 20 kV, import_limit: 100 kW, export_limit: 50 kW, buy: 0.25 /kWh, sell: 0.05 /kWh}
  - {id: main, kind: load, p_load: 60 kW, q_load: 18 kvar}
  - {id: diesel, kind: generator, price: 0.45 /kWh, p_max: 200 kW, rating: 250 kVA}
  - {id: battery, kind: storage, price: 0.30 /kWh, p_max: 120 kW, rating: 150 kVA, capacity: 200 kWh, charge: 0.6, efficiency: 0.95}
  - {id: yard, kind: load}
  - {id: roof, kind: solar, p_max: 40 kW, rating: 44 kVA}
  - id: workshop
    kind: load
    shed: {share: 0.6, price: 2 /kWh}
    p_load: 25 kW
    power_factor: 0.9
  - {id: dairy, kind: load, p_load: 35 kW, q_load: 12 kvar}
  - id: cold store
    kind: load
    shed: {share: 1.0, price: 1 /kWh}
    p_load: 40 kW
    q_load: 15 kvar
  lines:
  - from: grid
    to: main
    transformer: {rating: 400 kVA, uk: 0.06, ur: 0.012}
  - {from: main, to: diesel, length: 30 m, r: 0.0625 ohm/km, x: 0.04 ohm/km, rating: 700 A}
  - {from: main, to: battery, length: 20 m, r: 0.125 ohm/km, x: 0.08 ohm/km, rating: 360 A}
  - {from: main, to: yard, length: 80 m, r: 0.125 ohm/km, x: 0.08 ohm/km, rating: 360 A}
  - {from: yard, to: roof, length: 40 m, r: 0.64 ohm/km, x: 0.083 ohm/km, rating: 140 A}
  - {from: yard, to: workshop, length: 60 m, r: 0.64 ohm/km, x: 0.083 ohm/km, rating: 140 A}
  - {from: yard, to: dairy, length: 120 m, r: 0.32 ohm/km, x: 0.082 ohm/km, rating: 210 A}
  - {from: main, to: cold store, length: 150 m, r: 0.32 ohm/km, x: 0.082 ohm/km, rating: 210 A}
