# The 12-node microgrid of the paper. Its tables give no starting point: p_load and u_start are ours.
format: 1
name: paper12
source: >-
  Kölsch, Wieninger, Krebs and Hohmann, Distributed Frequency and Voltage Control for AC Microgrids based on
  Primal-Dual Gradient Dynamics
frequency: 50
base_mva: 100
nodes:
  - {id: 1, kind: generator, damping: 1.6, g_ii: 5.7834, b_ii: -6.0567, p_load: 0.147, inertia: 26.1,
     cost: {weight: 1}, p_max: 0.6, u_min: 0.98, u_max: 1.02, u_start: 1.0195, x_d: 0.15, x_d_transient: 0.055, tau_u: 6.45}
  - {id: 2, kind: generator, damping: 1.22, g_ii: 7.86379, b_ii: -8.014, p_load: 0.147, inertia: 19.9,
     cost: {weight: 1.1}, p_max: 0.6, u_min: 0.98, u_max: 1.02, u_start: 1, x_d: 0.19, x_d_transient: 0.045, tau_u: 7.68}
  - {id: 3, kind: generator, damping: 1.38, g_ii: 5.9209, b_ii: -6.6755, p_load: 0.147, inertia: 22.45,
     cost: {weight: 1.2}, p_max: 0.6, u_min: 0.98, u_max: 1.02, u_start: 1.0195, x_d: 0.165, x_d_transient: 0.055, tau_u: 7.5}
  - {id: 4, kind: generator, damping: 1.42, g_ii: 4.09632, b_ii: -4.144, p_load: 0.147, inertia: 21.1,
     cost: {weight: 1.3}, p_max: 0.6, u_min: 0.98, u_max: 1.02, u_start: 0.9805, x_d: 0.1875, x_d_transient: 0.056, tau_u: 6.5}
  - {id: 5, kind: inverter, damping: 1.4, g_ii: 5.77198, b_ii: -5.6611, p_load: 0.147, inertia: 4.4,
     cost: {weight: 1.4}, p_max: 0.6, u_min: 0.98, u_max: 1.02}
  - {id: 6, kind: inverter, damping: 1.3, g_ii: 7.25506, b_ii: -8.1791, p_load: 0.147, inertia: 4.5,
     cost: {weight: 1.5}, p_max: 0.6, u_min: 0.98, u_max: 1.02}
  - {id: 7, kind: inverter, damping: 1.35, g_ii: 3.82174, b_ii: -3.6067, p_load: 0.147, inertia: 5.15,
     cost: {weight: 1.6}, p_max: 0.6, u_min: 0.98, u_max: 1.02}
  - {id: 8, kind: inverter, damping: 1.45, g_ii: 5.74546, b_ii: -6.1635, p_load: 0.147, inertia: 4,
     cost: {weight: 1.7}, p_max: 0.6, u_min: 0.98, u_max: 1.02}
  - {id: 9, kind: load, damping: 1.45, g_ii: 2.05346, b_ii: -1.716}
  - {id: 10, kind: load, damping: 1.35, g_ii: 1.99349, b_ii: -2.41244}
  - {id: 11, kind: load, damping: 1.5, g_ii: 1.83437, b_ii: -1.692}
  - {id: 12, kind: load, damping: 1.7, g_ii: 2.02776, b_ii: -1.848}
lines:
  - {from: 1, to: 2, g_ij: -1.9167, b_ij: 1.905}
  - {from: 1, to: 4, g_ij: -2.04, b_ij: 1.976}
  - {from: 1, to: 8, g_ij: -1.19178, b_ij: 2.176}
  - {from: 2, to: 3, g_ij: -2.3256, b_ij: 2.352}
  - {from: 2, to: 5, g_ij: -1.66, b_ij: 1.966}
  - {from: 2, to: 6, g_ij: -1.8444, b_ij: 1.8012}
  - {from: 3, to: 6, g_ij: -1.7396, b_ij: 2.052}
  - {from: 3, to: 8, g_ij: -1.7394, b_ij: 2.2716}
  - {from: 4, to: 5, g_ij: -2.016, b_ij: 2.168}
  - {from: 5, to: 11, g_ij: -1.7984, b_ij: 1.692}
  - {from: 6, to: 7, g_ij: -1.7588, b_ij: 1.7588}
  - {from: 6, to: 10, g_ij: -1.9544, b_ij: 2.41244}
  - {from: 7, to: 12, g_ij: -1.988, b_ij: 1.848}
  - {from: 8, to: 9, g_ij: -2.0132, b_ij: 1.716}
