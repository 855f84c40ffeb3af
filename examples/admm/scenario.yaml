format: 3
name: admm
description: A workshop's battery charges before the tariff's peak, and gives the energy back during it.
duration: 34 min
sample: 10 s
controller: {law: "admm.py:Admm", slots: 8, slot: 5 min}
network: {delay: 200 ms, drop: 30%}
events:
  - profile: {node: grid, of: buy, unit: /kWh, hold: true, points: [[0, 0.10], [15 min, 0.45], [25 min, 0.20]]}
  - profile: {node: workshop, unit: kW, hold: true, points: [[0, 30], [15 min, 50], [25 min, 35]]}
grid:
  voltage: 400 V
  nodes:
    - {id: grid, kind: utility, voltage: 11 kV, import_limit: 100 kW, export_limit: 20 kW, buy: 0.10 /kWh, sell: 0.05 /kWh}
    - {id: workshop, kind: load, p_load: 30 kW, power_factor: 0.95}
    - {id: battery, kind: storage, at: workshop, rating: 50 kVA, p_max: 40 kW, capacity: 8 kWh, charge: 20%,
       efficiency: 95%, price: 0.25 /kWh}
    - {id: diesel, kind: generator, rating: 50 kVA, p_max: 40 kW, price: 0.35 /kWh}
  lines:
    - {from: grid, to: workshop, transformer: {rating: 160 kVA, uk: 4%, ur: 1%}}
    - {from: workshop, to: diesel, r: 0.02 ohm, x: 0.01 ohm}
