format: 2
description: A trigger, every way to lie, and narrow and recorded links, on a grid in p.u.
grid: grid.yaml
duration: 12 s
sample: 2 s
seed: 7
controller: {law: robust, guard: true, trigger: true, start: equal_price, nodes: {2: {kappa: 0.2}}}
network: {trace: {file: ping.txt, interval: 1 s}, drop: 10%}
events:
  - {at: 0.5 s, load: {node: town, p: 0.05, q: 0.01}}
  - {at: 1 s, link: {from: 1, to: town, rate: 9.6 kbit/s, queue: 2}}
  - {at: 1 s, link: {between: [1, 2], trace: {file: hill.csv, unit: ms, column: delay, time: t, time_unit: s}}}
  - {at: 1 s, link: {from: farm, trace: {points: [[0, 0.1], [0.5, null], [0.7, 0.05]], length: 2 s}}}
  - {at: 1 s, until: 2 s, lie: {node: 2, to: [1], field: lambda, add: 0.05}}
  - {at: 2 s, until: 3 s, lie: {node: 2, field: lambda, scale: 110%}}
  - {at: 3 s, until: 4 s, lie: {node: store, field: lambda, set: 0.2}}
  - {at: 4 s, until: 5 s, lie: {node: store, field: lambda, ramp: 0.02}}
  - {at: 5 s, until: 6 s, lie: {node: farm, field: lambda, sine: {size: 0.02, period: 0.7 s}}}
  - {at: 6 s, until: 7 s, lie: {node: farm, field: lambda, noise: 0.01}}
  - {at: 8 s, until: 10 s, lie: {node: 1, replay: 3 s, recorded_from: 2 s}}
expect: {frequency: 0.1 Hz, price: off, last: 1 s}
