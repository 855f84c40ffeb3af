format: 1
description: A poor radio. Half of the messages are lost, more go in bursts, and the rest come late, twice or out of order.
grid: paper12
duration: 300 s
network: {delay: 100 ms, jitter: 200 ms, drop: 50%, burst: {drop: 20%, length: 2 s}, duplicate: 5%}
events:
  - {at: 5 s, load: {node: 9, p: 0.1}}
