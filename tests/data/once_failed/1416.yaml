description: Once, under the guard, a restarted busbar's agent took a runaway price for a vast flow.
grid: farm
duration: 360
sample: 1
seed: 1416
controller: {guard: true, trigger: false}
network: {delay: 0.2, drop: 0.3}
expect: {ride_through: 'off', overload_time: 'off'}
events:
  - {at: 13.35254204198842, load: {by: 0.03927547682732352}}
  - {at: 2.370589163197229, until: 59.68752748803862, lie: {node: main, field: lambda, sine: {size: 1.064 /kWh, period: 10}}}
  - {at: 36.86810477918158, until: 58.24785933241817, crash: main}
  - {at: 5.217466178420905, until: 11.938376440034176, link: {drop: 0.1918768079854265, between: [yard, workshop]}}
  - {at: 48.15900521801347, until: 57.884653101387414, link: {drop: 0.8289207532650051, delay: 1.0485574910626911, jitter: 1.8811910263142624, burst: {drop: 0.7389621811526519, length: 3.395350730159911}}}
  - {at: 16.382512623721908, until: 43.43232627691515, link: {from: yard, rate: 2.4 kbit/s}}
  - {at: 13.137038054966698, until: 16.551917433561606, outage: grid}
