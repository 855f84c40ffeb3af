# Written by gridflock. Running this file repeats the run.
format: 2
name: grid-links
description: A trigger, every way to lie, and narrow and recorded links, on a grid in p.u.
duration: 12.0
tick: 0.05
sample: 2.0
seed: 7
controller:
  law: robust
  start: equal_price
  nodes:
    '2': {kappa: '0.2'}
  guard: 'false'
  trigger: 'true'
network:
  drop: 0.1
  trace:
    points:
    - [0.0, 0.0421]
    - [1.0, 0.1155]
    - [2.0, null]
    - [3.0, 0.06]
    - [4.0, 0.04825]
    length: 5.0
events:
- at: 0.5
  load: {node: town, p: 0.05, q: 0.01}
- at: 1.0
  link: {rate: 9600 bit/s, queue: 2, from: 1, to: town}
- at: 1.0
  link:
    trace:
      points:
      - [0.0, 0.04]
      - [0.5, 0.12]
      - [1.0, null]
      - [1.5, 0.06]
      length: 2.0
    between: [1, 2]
- at: 1.0
  link:
    trace:
      points:
      - [0.0, 0.1]
      - [0.5, null]
      - [0.7, 0.05]
      length: 2.0
    from: farm
- at: 1.0
  until: 2.0
  lie:
    node: 2
    to: [1]
    field: lambda
    add: 0.05
- at: 2.0
  until: 3.0
  lie: {node: 2, field: lambda, scale: 1.1}
- at: 3.0
  until: 4.0
  lie: {node: store, field: lambda, set: 0.2}
- at: 4.0
  until: 5.0
  lie: {node: store, field: lambda, ramp: 0.02}
- at: 5.0
  until: 6.0
  lie:
    node: farm
    field: lambda
    sine: {size: 0.02, period: 0.7}
- at: 6.0
  until: 7.0
  lie: {node: farm, field: lambda, noise: 0.01}
- at: 8.0
  until: 10.0
  lie: {node: 1, replay: 3.0, recorded_from: 2.0}
expect: {frequency: 0.6283185307179586 rad/s, price: 'off', last: 1.0}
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
