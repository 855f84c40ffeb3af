format: 2
description: The built-in site loses its utility, sheds load, and gets back on.
grid: farm
duration: 45 s
sample: 15 s
events:
  - {at: 0, available: {node: battery, p_max: 40 kW}}
  - {at: 1 s, until: 5 s, outage: grid}
