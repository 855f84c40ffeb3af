description: Once, the units' trims held the island 9° out of step for a minute, and the prices came to rest too late.
grid: farm
duration: 360
sample: 1
seed: 43781
controller: {guard: true, trigger: true}
network: {delay: 0.2, drop: 0.3}
expect: {ride_through: 'off', overload_time: 'off'}
events:
  - {at: 8.151636561699153, load: {by: -0.0451502829789856}}
  - {at: 29.85423834205051, until: 35.182746739660644, setpoint: {burst: {drop: 0.718566011181818, length: 1.7458809794396826}, duplicate: 0.02559274730325689, jitter: 0.17676527342654896, node: diesel}}
  - {at: 43.79482462603042, until: 54.39369367830661, link: {drop: 0.6066950089040134, jitter: 1.6914970101135873, between: [main, battery]}}
  - {at: 35.850699396407954, until: 42.374958035480816, link: {jitter: 0.4597669554679784}}
  - {at: 43.234715632192476, until: 43.778192662312804, link: {burst: {drop: 0.39361081748075, length: 4.616378210757517}, from: main}}
  - {at: 43.39095230819846, until: 59.64910205300454, outage: grid}
