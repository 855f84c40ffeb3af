duration: 1 min
events:
  - profile: {node: town, unit: kW, points: [[0, 100], [60, 100]]}
grid:
  voltage: 400 V
  nodes:
    - {id: town, kind: load, p_load: 300 kW}
    - {id: dg, kind: generator, at: town, rating: 500 kVA, p_max: 400 kW, price: 0.24 /kWh}
  lines: []
