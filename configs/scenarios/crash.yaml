format: 1
description: An agent dies, demand rises behind it, and a new agent takes over with no memory.
grid: paper12
duration: 400 s
events:
  - {at: 2 s, until: 200 s, crash: 8}
  - {at: 5 s, load: {node: 9, p: 0.1}}
expect:
  during: [{from: 190 s, to: 199 s, frequency: 0.1 mHz, price: 0.1%}]
