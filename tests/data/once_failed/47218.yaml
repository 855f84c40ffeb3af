description: Once, the units' trims held the island out of step, with no guard.
grid: farm
duration: 360
sample: 1
seed: 47218
controller: {guard: false, trigger: true}
network: {delay: 0.2, drop: 0.3}
expect: {ride_through: 'off', overload_time: 'off'}
events:
  - {at: 13.231694836210243, load: {by: -0.05835473543946243}}
  - {at: 0.04878594530152158, until: 0.5817596780863533, crash: yard}
  - {at: 40.350928603185565, until: 51.40278915035394, link: {drop: 0.8757992742705617, duplicate: 0.45671294077342384, jitter: 1.5864671310756118, from: diesel}}
  - {at: 0.6933250991896844, until: 44.26998324555136, link: {burst: {drop: 0.3319876921556928, length: 3.7499536493701395}, duplicate: 0.24753369766447275, jitter: 0.3240999183073725, delay: 0.10421483833988976, drop: 0.2890568401558241}}
  - {at: 0.6049653314044834, until: 57.974409597518026, partition: [[dairy, yard]]}
  - {at: 33.3975601808409, until: 40.385254878036925, outage: grid}
