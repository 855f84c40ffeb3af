format: 2
description: Another simulator's case, and an agent that the user starts.
plant: {model: andes, case: ieee14/ieee14.raw, dynamics: ieee14/ieee14.dyr,
        costs: {1: {weight: 2}, 2: {weight: 1}, 3: {weight: 1}, 6: {weight: 1}, 8: {weight: 1}}}
external: [4]
duration: forever
