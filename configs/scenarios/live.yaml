format: 1
description: A load step, and then whatever you inject, until you stop it.
grid: paper12
duration: forever
events:
  - {at: 5 s, load: {node: 9, p: 0.1}}
