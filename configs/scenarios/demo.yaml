format: 1
description: A load step, with every link 200 ms slow and losing 30% of its messages.
grid: paper12
duration: 200 s
network: {delay: 200 ms, drop: 30%}
events:
  - {at: 5 s, load: {node: 9, p: 0.1}}
