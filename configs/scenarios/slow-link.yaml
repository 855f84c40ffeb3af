format: 1
description: Every message takes a second, as over a satellite.
grid: paper12
duration: 600 s
network: {delay: 1 s}
events:
  - {at: 5 s, load: {node: 9, p: 0.1}}
