format: 2
description: The law `consensus`, which refuses a site with a utility.
grid: grid.yaml
duration: 8 s
sample: 2 s
controller: {law: consensus, pinned: [2], trigger: {change: off, every: 0.2 s}}
communication: [[1, 2], [2, town], [town, store], [town, farm]]
network: {delay: 100 ms, drop: 10%}
events:
  - {at: 0.5 s, load: {node: town, p: 0.05}}
  - {at: 2 s, until: 3 s, lie: {node: 1, field: omega, add: 1 mHz}}
