duration: 20 s
grid:
  voltage: 400 V
  nodes:
    - {id: town, kind: load, p_load: 100 kW, power_factor: 0.9}
    - {id: dg, kind: generator, at: town, rating: 150 kVA, p_max: 120 kW, price: 0.24 /kWh}
    - {id: pv, kind: solar, rating: 120 kVA, p_max: 102 kW}
  lines:
    - {from: town, to: pv, length: 300 m, r: 0.2 ohm/km, x: 0.08 ohm/km}
