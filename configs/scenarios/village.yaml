format: 3
description: Three days of a made-up village with no utility. Its agents plan when two diesels run, from forecasts that are 10% off.
duration: 72 h
tick: 1 s
controller: {law: market, plan: {horizon: 24 h, slot: 15 min}}
forecast: {error: 10%}
network: {delay: 200 ms, drop: 30%}
events:
  - profile:
      node: homes
      unit: kW
      points: [[0, 40], [5 h, 38], [7 h, 85], [10 h, 60], [16 h, 65], [19 h, 150], [21 h, 130], [24 h, 42],
               [29 h, 38], [31 h, 90], [34 h, 62], [40 h, 70], [43 h, 165], [45 h, 140], [48 h, 42],
               [53 h, 36], [55 h, 80], [58 h, 58], [64 h, 62], [67 h, 145], [69 h, 125], [71.5 h, 40]]
  - profile:
      node: ice plant
      unit: kW
      points: [[0, 10], [8 h, 10], [9 h, 40], [17 h, 40], [18 h, 10], [32 h, 10], [33 h, 40], [41 h, 40], [42 h, 10],
               [56 h, 10], [57 h, 40], [65 h, 40], [66 h, 10]]
  - profile:  # the second day is overcast
      node: panels
      of: solar
      unit: kW
      points: [[0, 0], [6 h, 0], [9 h, 130], [12 h, 190], [15 h, 130], [18 h, 0], [30 h, 0], [33 h, 35], [36 h, 60],
               [39 h, 30], [42 h, 0], [54 h, 0], [57 h, 140], [60 h, 200], [63 h, 135], [66 h, 0]]
  - profile:
      node: turbine
      of: wind
      unit: kW
      points: [[0, 35], [6 h, 50], [12 h, 20], [20 h, 10], [30 h, 0], [44 h, 5], [50 h, 60], [56 h, 90], [64 h, 45], [71.5 h, 30]]
grid:
  voltage: 400 V
  nodes:
    - {id: power house, kind: load, p_load: 3 kW}
    - {id: big diesel, kind: generator, at: power house, rating: 190 kVA, p_max: 150 kW, p_min: 45 kW, running: false,
       fuel: {idle: 7 L/h, full: 42 L/h, price: 1.5 /L, tank: 1000 L},
       start: {time: 20 s, cost: 3, min_run: 30 min, min_rest: 10 min}}
    - {id: small diesel, kind: generator, at: power house, rating: 100 kVA, p_max: 80 kW, p_min: 24 kW, running: false,
       fuel: {idle: 3.5 L/h, full: 24 L/h, price: 1.5 /L, tank: 600 L},
       start: {time: 10 s, cost: 1.5, min_run: 20 min, min_rest: 5 min}}
    - {id: battery, kind: storage, at: power house, rating: 150 kVA, p_max: 120 kW, capacity: 400 kWh, charge: 50%,
       charge_min: 10%, efficiency: 95%, price: 0.35 /kWh}
    - {id: homes, kind: load, p_load: 40 kW, power_factor: 0.95}
    - {id: ice plant, kind: load, p_load: 10 kW, power_factor: 0.9, shed: {share: 100%, price: 2 /kWh, switched: true}}
    - {id: panels, kind: solar, rating: 220 kVA, p_max: 200 kW}
    - {id: turbine, kind: wind, rating: 110 kVA, p_max: 100 kW}
  lines:
    - {from: power house, to: homes, length: 150 m, r: 0.125 ohm/km, x: 0.08 ohm/km, rating: 360 A}
    - {from: power house, to: ice plant, length: 90 m, r: 0.32 ohm/km, x: 0.082 ohm/km, rating: 210 A}
    - {from: power house, to: panels, length: 60 m, r: 0.125 ohm/km, x: 0.08 ohm/km, rating: 360 A}
    - {from: power house, to: turbine, length: 200 m, r: 0.32 ohm/km, x: 0.082 ohm/km, rating: 210 A}
