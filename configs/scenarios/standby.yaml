format: 3
description: A made-up clinic loses its utility, goes dark, and is picked up by its standby generator.
duration: 12 min
network: {delay: 200 ms, drop: 30%}
events:
  - {at: 30 s, until: 5 min, outage: grid}
expect: {dark_time: 15 s}
grid:
  voltage: 400 V
  nodes:
    - {id: grid, kind: utility, voltage: 11 kV, import_limit: 200 kW, export_limit: 30 kW, buy: 0.25 /kWh,
       sell: 0.05 /kWh, reconnect_delay: 1 min}
    - {id: main, kind: load, p_load: 70 kW, power_factor: 0.95}
    - {id: diesel, kind: generator, at: main, rating: 250 kVA, p_max: 200 kW, p_min: 60 kW, running: false,
       fuel: {idle: 6 L/h, full: 56 L/h, price: 1.5 /L, tank: 400 L},
       start: {time: 10 s, cost: 2, min_run: 8 min, min_rest: 5 min}}
    - {id: cooling, kind: load, p_load: 45 kW, power_factor: 0.9, shed: {share: 100%, price: 5 /kWh}}
    - {id: laundry, kind: load, p_load: 30 kW, power_factor: 0.95, shed: {share: 100%, price: 3 /kWh, switched: true}}
    - {id: roof, kind: solar, at: main, rating: 33 kVA, p_max: 30 kW}
  lines:
    - {from: grid, to: main, transformer: {rating: 315 kVA, uk: 4%, ur: 1%}}
    - {from: main, to: cooling, length: 40 m, r: 0.32 ohm/km, x: 0.082 ohm/km, rating: 210 A}
    - {from: main, to: laundry, length: 60 m, r: 0.64 ohm/km, x: 0.083 ohm/km, rating: 140 A}
