format: 1
description: For five minutes, demand is well above what the units can give.
grid: paper12
duration: 600 s
events:
  - {at: 5 s, load: {node: 9, p: 0.1}}
  - {at: 20 s, until: 320 s, load: {by: 150%}}
