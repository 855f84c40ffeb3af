format: 3
name: bidram
description: Four inverters on an island. Each hears only the one before it, and the first knows the references.
duration: 60 s
controller:
  law: bidram.py:Bidram
  start: steady_state
  nodes: {dg1: {g: 1}}
communication:   # the loads are left out
  - {from: dg1, to: dg2, weight: 1}
  - {from: dg2, to: dg3, weight: 1}
  - {from: dg3, to: dg4, weight: 1}
network: {delay: 100 ms, drop: 20%}
events:
  - {at: 5 s, load: {node: east, p: 20 kW, q: 5 kvar}}
grid:
  voltage: 380 V
  nodes:
    - {id: dg1, kind: inverter, rating: 45 kVA, p_max: 45 kW, price: 0.2 /kWh}
    - {id: dg2, kind: inverter, rating: 45 kVA, p_max: 45 kW, price: 0.2 /kWh}
    - {id: dg3, kind: inverter, rating: 34 kVA, p_max: 34 kW, price: 0.2 /kWh}
    - {id: dg4, kind: inverter, rating: 34 kVA, p_max: 34 kW, price: 0.2 /kWh}
    - {id: west, kind: load, at: dg1, p_load: 30 kW, q_load: 10 kvar}
    - {id: east, kind: load, at: dg3, p_load: 20 kW, q_load: 10 kvar}
  lines:
    - {from: dg1, to: dg2, r: 0.05 ohm, x: 0.15 ohm}
    - {from: dg2, to: dg3, r: 0.10 ohm, x: 0.55 ohm}
    - {from: dg3, to: dg4, r: 0.05 ohm, x: 0.15 ohm}
