format: 2
description: Ideal and real units in one grid, which states its base.
duration: 8 s
sample: 2 s
communication: ring
events:
  - {at: 0.5 s, load: {node: town, p: 0.05}}
grid:
  base_mva: 1
  voltage: 20 kV
  frequency: 60 Hz
  nodes:
    - {id: 1, kind: generator, damping: 1.5, inertia: 20, x_d: 0.15, x_d_transient: 0.05, tau_u: 6 s, p_max: 1, cost: {weight: 1}}
    - {id: 2, kind: inverter, damping: 1.4, inertia: 4, p_max: 500 kW, cost: {weight: 2}}
    - {id: 3, kind: flexible, damping: 0.5, p_min: -0.1, p_max: 0.1, q_min: -0.1, q_max: 0.1, cost: {weight: 0.2}}
    - {id: 4, kind: storage, rating: 0.2, p_max: 150 kW, capacity: 0.1 MWh, charge: 0.5, efficiency: 0.9, price: 0.2}
    - {id: town, kind: load, damping: 1.4, p_load: 0.5, q_load: 50 kvar}
  lines:
    - {from: 1, to: town, r: 0.02, x: 0.2}
    - {from: 2, to: town, r: 8 ohm, x: 80 ohm}
    - {from: 3, to: town, r: 0.02, x: 0.2}
    - {from: 4, to: town, r: 0.02, x: 0.2}
