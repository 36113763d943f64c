grids:
  - {instance: bard10, solver: {name: ga, population: 6, iterations: 3000, stall: null}, islands.count: 2, islands.interval: 500}
  - {instance: bard10, solver: {name: lr, iterations: 3000}}
  - {instance: bard10, solver: {name: pso_lr, population: 4, iterations: 1000}}
  - {instance: wood4, solver: {name: mhpso, population: 4, iterations: 10000}}
  - {instance: turgeon10, solver: {name: auto, iterations: 40}}
  - {instance: battery.json, solver: {name: lr, iterations: 3000}}
