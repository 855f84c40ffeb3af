duration: 4 s
network: {delay: 200 ms, drop: 10%}
expect: {frequency: off, price: off, last: 1 s}
events:
  - {at: 0 s, available: {node: pv, p_max: 0 kW}}
  - {at: 0 s, available: {node: wind, p_max: 811 kW}}
  - {at: 1 s, trip: {unit: bess}}
grid:
  name: island
  frequency: 50 Hz
  voltage: 5.5 kV
  nodes:
    - {id: plant, kind: load}
    - {id: dg1, kind: generator, at: plant, rating: 1125 kVA, p_max: 900 kW, price: 0.24 /kWh}
    - {id: dg2, kind: generator, at: plant, rating: 1125 kVA, p_max: 900 kW, price: 0.24 /kWh}
    - {id: bess, kind: storage, at: plant, rating: 5000 kVA, p_max: 5000 kW, capacity: 5000 kWh, charge: 50%, efficiency: 95%, price: 0.15 /kWh}
    - {id: town, kind: load, p_load: 1707 kW, power_factor: 0.95, shed: {share: 50%, price: 2 /kWh}}
    - {id: pv, kind: solar, rating: 3000 kVA, p_max: 3000 kW}
    - {id: wind, kind: solar, rating: 1000 kVA, p_max: 900 kW}
  lines:
    - {from: plant, to: town, length: 1.5 km, r: 0.125 ohm/km, x: 0.1 ohm/km, rating: 400 A}
    - {from: plant, to: pv, length: 1 km, r: 0.125 ohm/km, x: 0.1 ohm/km, rating: 400 A}
    - {from: town, to: wind, length: 3 km, r: 0.32 ohm/km, x: 0.11 ohm/km, rating: 200 A}
