format: 2
description: The guard, a trigger, lies, and narrow and recorded links, on a site.
grid: site.yaml
duration: 8 s
sample: 2 s
seed: 7
controller: {law: robust, guard: true, trigger: {change: 0.05%, every: 0.5 s}}
network: {trace: ping.txt}
events:
  - {at: 0.1 s, load: {node: saw, p: 10 kW}}
  - {at: 0.1 s, profile: {node: grid, of: buy, hold: true, unit: /kWh, points: [[0, 0.3]]}}
  - {at: 0.2 s, link: {from: battery, to: main, rate: 19.2 kbit/s, queue: 3}}
  - {at: 0.3 s, until: 5 s, outage: grid}
  - {at: 0.4 s, until: 1.5 s, lie: {node: battery, field: lambda, add: 0.1 /kWh}}
  - {at: 2 s, link: {between: [main, saw], trace: {file: hill.csv, unit: ms}}}
  - {at: 3 s, until: 4 s, lie: {node: saw, to: kiln, field: lambda, set: 0.5 /kWh}}
  - {at: 5 s, until: 6 s, lie: {node: diesel, field: omega_ref, sine: {size: 10 mHz, period: 1 s}}}
