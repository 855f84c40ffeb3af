tick: 1 s
plant_step: 5 ms
sample: 1 s
duration: 4 s
expect: {frequency: off, price: off, last: 1 s}
events:
  - {at: 1 s, load: {node: town, p: 250 kW}}
grid:
  voltage: 400 V
  nodes:
    - {id: town, kind: load, p_load: 300 kW}
    - {id: dg, kind: generator, at: town, rating: 1000 kVA, p_max: 900 kW, price: 0.24 /kWh}
  lines: []
