format: 2
name: five
frequency: 60
base_mva: 10
nodes:
  - {id: 1, kind: generator, damping: 1.5, inertia: 20, x_d: 0.15, x_d_transient: 0.05, tau_u: 6 s, p_max: 1, rating: 1.2,
     q_min: -0.5, q_max: 0.5, cost: {weight: 1}}
  - {id: 2, kind: inverter, damping: 1.4, inertia: 4, p_max: 8 MW, cost: {points: [[0, 0], [0.2, 0.04], [0.8, 0.4]]}}
  - {id: store, kind: flexible, at: town, damping: 0.5, p_min: -0.1, p_max: 0.3, q_min: -0.1, q_max: 0.1,
     cost: {polynomial: [0, 0.1, 1]}}
  - {id: town, kind: load, damping: 1.4, p_load: 0.4, q_load: 0.05, u_min: 0.9, u_max: 1.1}
  - {id: farm, kind: load, damping: 1.2, p_load: 0.1, g_ii: 0.5, b_ii: -4.99}
lines:
  - {from: 1, to: town, r: 0.02, x: 0.2, rating: 0.6}
  - {from: 2, to: town, r: 0.02, x: 0.2, charging: 0.01, rating: 0.5, by_current: true}
  - {from: town, to: farm, g_ij: -0.5, b_ij: 5}
  - {from: 1, to: 2, r: 0.03, x: 0.3}
