format: 2
name: mill
source: made up, with every real kind of node and every key of a nameplate
frequency: 50 Hz
voltage: 400 V
nodes:
  - {id: grid, kind: utility, voltage: 11 kV, import_limit: 60 kW, export_limit: 0.03 MW, buy: 0.25 /kWh, sell: 50 /MWh,
     short_circuit: 20 MVA, u_start: 101%}
  - {id: main, kind: load, p_load: 40 kW, q_load: 12 kvar, u_min: 92%, u_max: 436 V, g_shunt: 200 W, b_shunt: 3 kvar}
  - {id: diesel, kind: generator, rating: 125 kVA, p_min: 5 kW, p_max: 100 kW, q_min: -40 kvar, q_max: 60 kvar,
     ramp: 20 kW/s, droop: 3%, inertia_constant: 2 s, cost: {quadratic: 0.0005 /kW2h, linear: 0.3 /kWh, constant: 1.5}}
  - {id: 7, kind: inverter, rating: 40 kVA, p_max: 30 kW, ramp: 600 kW/min, cost: {points: [[0, 0], [10 kW, 2], [30 kW, 9]]}}
  - {id: battery, kind: storage, at: main, rating: 100 kVA, p_max: 80 kW, capacity: 5 kWh, charge: 60%, charge_min: 10%,
     charge_max: 95%, efficiency: 94%, price: 0.22 /kWh, droop: 5%, inertia_constant: 1.2 s}
  - {id: Dach Süd, kind: solar, rating: 33 kVA, p_max: 30 kW, q_min: -10 kvar, q_max: 10 kvar}
  - {id: saw, kind: load, p_load: 35 kW, power_factor: 0.9, shed: {share: 60%, price: 2 /kWh}}
  - {id: kiln, kind: load, p_load: 6 kW, power_factor: -0.98, shed: {share: 100%, price: 1 /kWh}}
lines:
  - {from: grid, to: main, transformer: {rating: 250 kVA, uk: 4%, ur: 1%}, tap: 1.01, shift: 150}
  - {from: main, to: diesel, length: 30 m, r: 0.125 ohm/km, x: 0.08 ohm/km, c: 210 nF/km, rating: 360 A}
  - {from: main, to: 7, r: 20 mohm, x: 0.008 ohm, rating: 60 kVA}
  - {from: main, to: saw, length: 200 ft, r: 0.1 ohm/kft, x: 0.13 ohm/mi, rating: 140 kVA, by_current: true}
  - {from: saw, to: Dach Süd, length: 0.04 km, r: 0.64 ohm/km, x: 0.083 ohm/km, angle_min: -10, angle_max: 10}
  - {from: saw, to: kiln, length: 25 m, r: 0.64 ohm/km, x: 0.083 ohm/km}
  - {from: diesel, to: saw, length: 90 m, r: 0.32 ohm/km, x: 0.082 ohm/km, rating: 0.21 kA}
