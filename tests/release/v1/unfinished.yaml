grids:
  - {instance: bard10, solver: {name: ga, population: 6, iterations: 30000, stall: null}, islands.count: 2, islands.interval: 5000}
  - {instance: bard10, solver: {name: lr, iterations: 8000}}
  - {instance: bard10, solver: {name: pso_lr, population: 4, iterations: 2000}}
  - {instance: wood4, solver: {name: mhpso, population: 4, iterations: 30000}}
  - {instance: market.json, solver: {name: ipso, population: 4, iterations: 30000}}
  - {instance: turgeon10, solver: {name: auto, iterations: 70}}
