# Baran and Wu's 12.66 kV feeder, with its five tie lines open. Impedances and demands are theirs, as MATPOWER's
#   case33bw gives them, in per unit. The generator at bus 1, the four inverters, their costs and all dynamics are ours.
format: 1
name: feeder33
source: 'M. E. Baran and F. F. Wu, Network reconfiguration in distribution systems for loss reduction and load balancing, IEEE Transactions on Power Delivery 4(2), 1989'
frequency: 50
base_mva: 10
nodes:
  - {id: 1, kind: generator, damping: 0.06366, inertia: 0.03183, p_max: 1, rating: 1.414, x_d: 0.3, x_d_transient: 0.1, tau_u: 6, cost: {quadratic: 10, linear: 190}}
  - {id: 2, kind: load, p_load: 0.01, q_load: 0.006, damping: 4.775e-05, u_min: 0.9, u_max: 1.1}
  - {id: 3, kind: load, p_load: 0.009, q_load: 0.004, damping: 4.297e-05, u_min: 0.9, u_max: 1.1}
  - {id: 4, kind: load, p_load: 0.012, q_load: 0.008, damping: 5.73e-05, u_min: 0.9, u_max: 1.1}
  - {id: 5, kind: load, p_load: 0.006, q_load: 0.003, damping: 2.865e-05, u_min: 0.9, u_max: 1.1}
  - {id: 6, kind: load, p_load: 0.006, q_load: 0.002, damping: 2.865e-05, u_min: 0.9, u_max: 1.1}
  - {id: 7, kind: load, p_load: 0.02, q_load: 0.01, damping: 9.549e-05, u_min: 0.9, u_max: 1.1}
  - {id: 8, kind: load, p_load: 0.02, q_load: 0.01, damping: 9.549e-05, u_min: 0.9, u_max: 1.1}
  - {id: 9, kind: load, p_load: 0.006, q_load: 0.002, damping: 2.865e-05, u_min: 0.9, u_max: 1.1}
  - {id: 10, kind: load, p_load: 0.006, q_load: 0.002, damping: 2.865e-05, u_min: 0.9, u_max: 1.1}
  - {id: 11, kind: load, p_load: 0.0045, q_load: 0.003, damping: 2.149e-05, u_min: 0.9, u_max: 1.1}
  - {id: 12, kind: load, p_load: 0.006, q_load: 0.0035, damping: 2.865e-05, u_min: 0.9, u_max: 1.1}
  - {id: 13, kind: load, p_load: 0.006, q_load: 0.0035, damping: 2.865e-05, u_min: 0.9, u_max: 1.1}
  - {id: 14, kind: load, p_load: 0.012, q_load: 0.008, damping: 5.73e-05, u_min: 0.9, u_max: 1.1}
  - {id: 15, kind: load, p_load: 0.006, q_load: 0.001, damping: 2.865e-05, u_min: 0.9, u_max: 1.1}
  - {id: 16, kind: load, p_load: 0.006, q_load: 0.002, damping: 2.865e-05, u_min: 0.9, u_max: 1.1}
  - {id: 17, kind: load, p_load: 0.006, q_load: 0.002, damping: 2.865e-05, u_min: 0.9, u_max: 1.1}
  - {id: 18, kind: inverter, p_load: 0.009, q_load: 0.004, damping: 0.006409, inertia: 0.001273, p_max: 0.1, rating: 0.1, cost: {quadratic: 100, linear: 190}}
  - {id: 19, kind: load, p_load: 0.009, q_load: 0.004, damping: 4.297e-05, u_min: 0.9, u_max: 1.1}
  - {id: 20, kind: load, p_load: 0.009, q_load: 0.004, damping: 4.297e-05, u_min: 0.9, u_max: 1.1}
  - {id: 21, kind: load, p_load: 0.009, q_load: 0.004, damping: 4.297e-05, u_min: 0.9, u_max: 1.1}
  - {id: 22, kind: inverter, p_load: 0.009, q_load: 0.004, damping: 0.006409, inertia: 0.001273, p_max: 0.1, rating: 0.1, cost: {quadratic: 100, linear: 190}}
  - {id: 23, kind: load, p_load: 0.009, q_load: 0.005, damping: 4.297e-05, u_min: 0.9, u_max: 1.1}
  - {id: 24, kind: load, p_load: 0.042, q_load: 0.02, damping: 0.0002005, u_min: 0.9, u_max: 1.1}
  - {id: 25, kind: inverter, p_load: 0.042, q_load: 0.02, damping: 0.006567, inertia: 0.001273, p_max: 0.1, rating: 0.1, cost: {quadratic: 100, linear: 190}}
  - {id: 26, kind: load, p_load: 0.006, q_load: 0.0025, damping: 2.865e-05, u_min: 0.9, u_max: 1.1}
  - {id: 27, kind: load, p_load: 0.006, q_load: 0.0025, damping: 2.865e-05, u_min: 0.9, u_max: 1.1}
  - {id: 28, kind: load, p_load: 0.006, q_load: 0.002, damping: 2.865e-05, u_min: 0.9, u_max: 1.1}
  - {id: 29, kind: load, p_load: 0.012, q_load: 0.007, damping: 5.73e-05, u_min: 0.9, u_max: 1.1}
  - {id: 30, kind: load, p_load: 0.02, q_load: 0.06, damping: 9.549e-05, u_min: 0.9, u_max: 1.1}
  - {id: 31, kind: load, p_load: 0.015, q_load: 0.007, damping: 7.162e-05, u_min: 0.9, u_max: 1.1}
  - {id: 32, kind: load, p_load: 0.021, q_load: 0.01, damping: 0.0001003, u_min: 0.9, u_max: 1.1}
  - {id: 33, kind: inverter, p_load: 0.006, q_load: 0.004, damping: 0.009578, inertia: 0.00191, p_max: 0.15, rating: 0.15, cost: {quadratic: 66.66666666667, linear: 190}}
lines:
  - {from: 1, to: 2, r: 0.005752591161724, x: 0.002932448856844}
  - {from: 2, to: 3, r: 0.03075951673243, x: 0.01566676399901}
  - {from: 3, to: 4, r: 0.02283566556606, x: 0.01162996738119}
  - {from: 4, to: 5, r: 0.02377779275198, x: 0.01211038985348}
  - {from: 5, to: 6, r: 0.05109948114373, x: 0.0441115179104}
  - {from: 6, to: 7, r: 0.01167988140428, x: 0.03860849686415}
  - {from: 7, to: 8, r: 0.04438604503742, x: 0.01466848353711}
  - {from: 8, to: 9, r: 0.06426430473509, x: 0.04617047136308}
  - {from: 9, to: 10, r: 0.06513780013926, x: 0.04617047136308}
  - {from: 10, to: 11, r: 0.01226637117565, x: 0.004055514376487}
  - {from: 11, to: 12, r: 0.02335976280856, x: 0.007724195073985}
  - {from: 12, to: 13, r: 0.09159223237973, x: 0.07206337084372}
  - {from: 13, to: 14, r: 0.03379179363546, x: 0.04447963383073}
  - {from: 14, to: 15, r: 0.03687398456159, x: 0.03281847018511}
  - {from: 15, to: 16, r: 0.04656354429495, x: 0.03400392823362}
  - {from: 16, to: 17, r: 0.08042396971217, x: 0.1073775421836}
  - {from: 17, to: 18, r: 0.04567133113212, x: 0.03581331157082}
  - {from: 2, to: 19, r: 0.01023237473452, x: 0.009764430768002}
  - {from: 19, to: 20, r: 0.09385084192478, x: 0.08456683362907}
  - {from: 20, to: 21, r: 0.02554974057186, x: 0.02984858581094}
  - {from: 21, to: 22, r: 0.04423006371525, x: 0.05848051730894}
  - {from: 3, to: 23, r: 0.0281515090257, x: 0.01923561665032}
  - {from: 23, to: 24, r: 0.05602849092438, x: 0.04424254222102}
  - {from: 24, to: 25, r: 0.05590370586664, x: 0.04374340199007}
  - {from: 6, to: 26, r: 0.01266568336041, x: 0.006451387485057}
  - {from: 26, to: 27, r: 0.01773195670458, x: 0.009028198927348}
  - {from: 27, to: 28, r: 0.0660736880723, x: 0.05825590420501}
  - {from: 28, to: 29, r: 0.05017607171647, x: 0.04371220572564}
  - {from: 29, to: 30, r: 0.03166420840103, x: 0.01612846871264}
  - {from: 30, to: 31, r: 0.06079528012998, x: 0.06008400530087}
  - {from: 31, to: 32, r: 0.01937288021383, x: 0.0225798561977}
  - {from: 32, to: 33, r: 0.02127585234434, x: 0.03308051880636}
