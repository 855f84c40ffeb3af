duration: 20 min
sample: 5 s
events:
  - {at: 5 s, load: {node: town, p: 120 kW, over: 10 s}}
grid:
  voltage: 400 V
  nodes:
    - {id: town, kind: load, p_load: 900 kW, shed: {share: 50%, price: 2 /kWh}}
    - {id: dg, kind: generator, at: town, rating: 1250 kVA, p_max: 1000 kW, price: 0.24 /kWh}
    - {id: bess, kind: storage, at: town, rating: 5000 kVA, p_max: 5000 kW, capacity: 5000 kWh, charge: 0%, efficiency: 95%, price: 0.15 /kWh}
  lines: []
