# Written by gridflock. Running this file repeats the run.
format: 2
name: grid-consensus
description: The law `consensus`, which refuses a site with a utility.
duration: 8.0
tick: 0.05
sample: 2.0
seed: 2
controller:
  law: consensus
  pinned: ['2']
  trigger: {change: 'off', every: 0.2 s}
communication:
- [1, 2]
- [2, town]
- [town, store]
- [town, farm]
network: {delay: 0.1, drop: 0.0}
events:
- at: 0.5
  load: {node: town, p: 0.05}
- at: 2.0
  until: 3.0
  lie: {node: 1, field: omega, add: 1 mHz}
expect: {}
grid:
  format: 2
  name: five
  frequency: 60.0
  base_mva: 10.0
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
    q_min: -0.5
    q_max: 0.5
    rating: 1.2
  - id: 2
    kind: inverter
    damping: 1.4
    inertia: 4.0
    cost:
      points:
      - [0.0, 0.0]
      - [0.2, 0.04]
      - [0.8, 0.4]
    p_max: 8 MW
  - id: store
    kind: flexible
    at: town
    damping: 0.5
    cost:
      polynomial: [0.0, 0.1, 1.0]
    p_min: -0.1
    p_max: 0.3
    q_min: -0.1
    q_max: 0.1
  - {id: town, kind: load, damping: 1.4, u_min: 0.9, u_max: 1.1, p_load: 0.4, q_load: 0.05}
  - {id: farm, kind: load, damping: 1.2, p_load: 0.1, g_ii: 0.5, b_ii: -4.99}
  lines:
  - {from: 1, to: town, r: 0.02, x: 0.2, rating: 0.6}
  - {from: 2, to: town, r: 0.02, x: 0.2, charging: 0.01, rating: 0.5, by_current: true}
  - {from: town, to: farm, g_ij: -0.5, b_ij: 5.0}
  - {from: 1, to: 2, r: 0.03, x: 0.3}
