description: A controller in JavaScript at every node, over slow and lossy links, with one crash.
grid: paper12
duration: 80 s
controller: droop   # no node runs it; it gives the start and the tick
network: {delay: 200 ms, drop: 30%}
external:
  1: &agent {command: [node, sharing.mjs]}
  2: *agent
  3: *agent
  4: *agent
  5: *agent
  6: *agent
  7: *agent
  8: *agent
  9: *agent
  10: *agent
  11: *agent
  12: *agent
events:
  - {at: 1 s, load: {node: 9, p: 0.1}}
  - {at: 5 s, until: 7 s, crash: 8}
expect: {voltage: off}   # this law leaves the voltage setpoints alone
