format: 2
name: every event
description: Every kind of event but a lie, every kind of profile, and every key of `expect`.
grid: site.yaml
duration: 12 s
tick: 50 ms
plant_step: 50 ms
sample: 2 s
seed: 7
communication: lines
network: {delay: 50 ms, jitter: 50 ms, drop: 10%, burst: {drop: 5%, length: 0.2 s}, duplicate: 5%}
events:
  - {at: 0, profile: {node: Dach Süd, of: solar, file: sun.csv, column: Leistung, time: [Datum, Zeit], dates: day-first,
     timezone: Europe/Berlin, decimal: comma, unit: kW, missing: skip, where: {Anlage: Süd}, encoding: cp1252}}
  - {at: 0, profile: {node: grid, of: buy, hold: true, unit: /kWh, points: [[0, 0.25], [3 s, 0.35]]}}
  - {at: 1 s, profile: {node: grid, of: sell, file: tariff.xlsx, sheet: export, time_unit: s}}
  - {at: 1 s, profile: {node: main, file: meter.csv, energy: interval, stamps: start, interval: 4 s, scale: 1.05}}
  - {at: 1 s, profile: {node: main, of: reactive, unit: kvar, points: [[0, 12], [5 s, 15]]}}
  - {at: 0.2 s, load: {node: saw, p: 4 kW, q: 1 kvar}}
  - {at: 0.5 s, utility: {node: grid, frequency: -20 mHz, voltage: 99%}}
  - {at: 1 s, load: {by: 2%, over: 1 s}}
  - {at: 1 s, until: 2.5 s, crash: 7}
  - {at: 2 s, until: 3 s, link: {between: [main, saw], drop: 100%}}
  - {at: 2 s, until: 4 s, measurement: {node: diesel, delay: 50 ms, noise: {omega: 1 mHz}, bias: {p_load: 100 W, voltage: 0.4 V}}}
  - {at: 2 s, until: 5 s, setpoint: {node: battery, drop: 20%}}
  - {at: 2.5 s, until: 4.5 s, available: {node: 7, p_max: 8 kW}}
  - {at: 3 s, until: 4.5 s, trip: {line: [diesel, saw]}}
  - {at: 3.5 s, until: 4 s, partition: [[grid, main, battery]]}
  - {at: 3.5 s, until: 4.5 s, trip: {unit: Dach Süd}}
  - {at: 5 s, until: 5.2 s, island: [7]}
  - {at: 6.5 s, until: 7 s, outage: grid}
  - {at: 10.5 s, outage: {node: grid, planned: true}}
expect:
  frequency: 0.5 Hz
  price: off
  voltage: 4 V
  lowest_voltage: 90%
  highest_voltage: 1.1
  loading: 110%
  line_loading: 120%
  power: 2%
  reactive: 3%
  exchange: 50%
  optimality: off
  last: 1 s
  settling_time: 10 s
  events: off
  ride_through: {frequency: 3%, lowest_voltage: 85%, highest_voltage: 112%}
  overload_time: 1 min
  reconnection: off
  during:
    - {from: 1 s, to: 6 s, frequency: 1 Hz, price: 100%, voltage: 0.05, lowest_voltage: 0.8, highest_voltage: 115%,
       loading: 150%, line_loading: 150%, power: 20%, reactive: 20%, exchange: 100%}
