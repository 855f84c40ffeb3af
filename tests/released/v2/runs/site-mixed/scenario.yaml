# Written by gridflock. Running this file repeats the run.
format: 2
name: site-mixed
description: Ideal and real units in one grid, which states its base.
duration: 8.0
tick: 0.05
sample: 2.0
seed: 1
controller: {law: robust}
communication: ring
events:
- at: 0.5
  load: {node: town, p: 0.05}
expect: {}
grid:
  format: 2
  frequency: 60.0
  voltage: 20 kV
  base_mva: 1.0
  nodes:
  - id: 1
    kind: generator
    damping: 1.5
    inertia: 20.0
    x_d: 0.15
    x_d_transient: 0.05
    tau_u: 6.0
    cost: {weight: 1.0}
    p_max: 1.0
  - id: 2
    kind: inverter
    damping: 1.4
    inertia: 4.0
    cost: {weight: 2.0}
    p_max: 500 kW
  - id: 3
    kind: flexible
    damping: 0.5
    cost: {weight: 0.2}
    p_min: -0.1
    p_max: 0.1
    q_min: -0.1
    q_max: 0.1
  - {id: 4, kind: storage, price: 0.2, p_max: 150 kW, rating: 0.2, capacity: 0.1 MWh, charge: 0.5, efficiency: 0.9}
  - {id: town, kind: load, damping: 1.4, p_load: 0.5, q_load: 50 kvar}
  lines:
  - {from: 1, to: town, r: 0.02, x: 0.2}
  - {from: 2, to: town, r: 8 ohm, x: 80 ohm}
  - {from: 3, to: town, r: 0.02, x: 0.2}
  - {from: 4, to: town, r: 0.02, x: 0.2}
