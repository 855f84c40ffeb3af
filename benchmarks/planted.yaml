description: Four nodes in a row that settle in seconds, for the laws of planted_laws.py.
controller: planted_laws.py:Sound
duration: 30 s
sample: 5 s
events:
  - {at: 2 s, load: {node: town, p: 0.15}}
expect: {voltage: off, last: 2 s}   # these laws leave the voltage alone
grid:
  nodes:
    - {id: west, kind: inverter, damping: 1, inertia: 0.3, p_max: 1, cost: {weight: 1}}
    - {id: town, kind: load, damping: 0.5, p_load: 0.5, q_load: 0.05}
    - {id: mill, kind: inverter, damping: 1, inertia: 0.3, p_max: 1, cost: {weight: 2}}
    - {id: east, kind: inverter, damping: 1, inertia: 0.3, p_max: 1, cost: {weight: 1.5}}
  lines:
    - {from: west, to: town, r: 0.02, x: 0.2}
    - {from: town, to: mill, r: 0.02, x: 0.2}
    - {from: mill, to: east, r: 0.02, x: 0.2}
