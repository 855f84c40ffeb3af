format: 1
description: All communication fails, demand rises, and the links come back.
grid: paper12
duration: 400 s
events:
  - {at: 2 s, until: 200 s, link: {drop: 100%}}
  - {at: 5 s, load: {node: 9, p: 0.1}}
expect:
  during: [{from: 190 s, to: 199 s, frequency: 0.1 mHz}]
