format: 1
description: The paper's last figure. Its study again, with generators' bounds that take each inverter to be mid-band.
grid: paper12
duration: 1650 s
controller: {law: paper, simplified_bounds: true}
events:
  - {at: 50 s, load: {node: 9, p: 0.1}}
  - {at: 250 s, load: {node: 10, p: 0.1}}
  - {at: 450 s, load: {node: 11, p: 0.1}}
  - {at: 650 s, load: {node: 12, p: 0.1}}
  - {at: 850 s, load: {node: 9, q: 0.1}}
  - {at: 1050 s, load: {node: 10, q: 0.1}}
  - {at: 1250 s, load: {node: 11, q: 0.1}}
  - {at: 1450 s, load: {node: 12, q: 0.1}}
