format: 1
description: The network splits in two, demand rises on one side, and the network heals.
grid: paper12
duration: 400 s
events:
  - {at: 2 s, until: 200 s, partition: [[1, 4, 5, 8, 9, 11], [2, 3, 6, 7, 10, 12]]}
  - {at: 5 s, load: {node: 9, p: 0.1}}
expect:
  during: [{from: 190 s, to: 199 s, frequency: 0.1 mHz, price: 0.1%}]
