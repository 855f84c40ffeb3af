format: 1
description: Baran and Wu's 33-bus feeder with four inverters. Demand rises by 200 kW, over slow and lossy links.
grid: feeder33
duration: 200 s
network: {delay: 100 ms, drop: 10%}
events:
  - {at: 5 s, load: {node: 30, p: 0.02, q: 0.01}}
