description: Once, under the guard, a restarted agent took a flow from a message that was fitted to its own last lie.
grid: feeder33
duration: 360
sample: 1
seed: 31159
controller: {guard: true, trigger: false}
network: {delay: 0.2, drop: 0.3}
events:
  - {at: 10.294854535026715, load: {by: 0.02562569294738884}}
  - {at: 15.16116815802131, until: 20.75110560064093, measurement: {burst: {drop: 0.5534368799447679, length: 1.8182754373110617}, jitter: 0.011625992558815135, drop: 0.22510504565582812, delay: 0.06756425762272372, duplicate: 0.7495008358158649, node: '21', noise: {omega: 0.001 rad/s}}}
  - {at: 33.0214603238217, until: 52.80565001013724, crash: '9'}
  - {at: 10.01013100826606, until: 57.448583144708444, lie: {node: '8', field: lambda, noise: '3303'}}
  - {at: 34.1974131963015, until: 53.535792676908656, link: {jitter: 0.37011070803660684, delay: 0.6103857926919236, drop: 0.4677782005007812, burst: {drop: 0.9444300484017375, length: 1.6015664068589848}}}
  - {at: 15.7987223219749, until: 46.30879522543889, lie: {node: '9', field: lambda, sine: {size: '7.333e+04', period: 10}}}
  - {at: 13.131548103499702, until: 43.760004114414926, trip: {unit: '22'}}
