"""The commented site, and its scenario, that `gridflock init --site` writes."""

from pathlib import Path

SITE_FILE, SCENARIO_FILE = "site.yaml", "scenario.yaml"

_SITE = """\
# A made-up school. Put in your own nameplates and cables; `gridflock check site.yaml` shows where it rests.
format: 3
name: school
frequency: 50 Hz
voltage: 400 V  # line to line, of every node that states none

nodes:  # each gets an agent; prices are in any one currency
  - id: grid
    kind: utility  # with the breaker that opens in an outage
    voltage: 11 kV
    import_limit: 50 kW
    export_limit: 30 kW
    buy: 0.22 /kWh
    sell: 0.06 /kWh
  - {id: main, kind: load, p_load: 45 kW, power_factor: 0.95}  # or q_load: 15 kvar
  - id: battery
    kind: storage
    at: main  # on that node's busbar, so it needs no line
    rating: 100 kVA
    p_max: 80 kW  # both ways
    capacity: 120 kWh
    charge: 70%  # at the start
    efficiency: 95%  # one way
    price: 0.30 /kWh  # what stored energy is worth: it charges when power is cheaper, and discharges when dearer
  - {id: genset, kind: generator, rating: 125 kVA, p_max: 100 kW, price: 0.50 /kWh}
  - {id: roof, kind: solar, rating: 25 kVA, p_max: 20 kW}  # it cannot hold an island alone
  - id: gym
    kind: load
    p_load: 30 kW
    q_load: 8 kvar
    shed: {share: 50%, price: 1.5 /kWh}  # how much may go unserved, and what that costs

lines:  # from the data sheets; a run checks each rating
  - {from: grid, to: main, transformer: {rating: 160 kVA, uk: 4%, ur: 1.5%}}
  - {from: main, to: genset, length: 25 m, r: 0.27 ohm/km, x: 0.08 ohm/km, rating: 200 A}
  - {from: main, to: gym, length: 90 m, r: 0.52 ohm/km, x: 0.08 ohm/km, rating: 130 A}
  - {from: gym, to: roof, length: 30 m, r: 1.15 ohm/km, x: 0.09 ohm/km, rating: 80 A}
"""

_SCENARIO = f"""\
# Does the site stay up when the utility fails, and does it get back on? `gridflock run` tells.
format: 3
grid: {SITE_FILE}
duration: 8 min
seed: 1  # the same seed gives the same faults

network:  # faults of every link between agents, in each direction
  delay: 200 ms
  drop: 20%

events:  # `until` undoes an event
  - {{at: 10 s, load: {{node: gym, p: 15 kW}}}}
  - {{at: 1 min, until: 3 min, outage: grid}}  # or outage: {{node: grid, planned: true}}
  # - {{at: 30 s, utility: {{node: grid, frequency: -30 mHz}}}}
  # - {{at: 90 s, available: {{node: roof, p_max: 15 kW}}}}
  # - {{at: 2 min, until: 150 s, crash: battery}}

# Every rating and limit of the site is checked, and so are ride-through and reconnection. Add your own here.
expect:
  during:
    - {{from: 0 s, lowest_voltage: 370 V}}
"""


def starter_site(file: Path) -> dict[Path, str]:
    """The site and then the scenario, side by side. `file` is the scenario, unless it has the site's name."""
    scenario = file.parent / SCENARIO_FILE if file.name.lower() == SITE_FILE else file
    return {file.parent / SITE_FILE: _SITE, scenario: _SCENARIO}
