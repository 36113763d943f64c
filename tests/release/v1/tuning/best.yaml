# ucray run experiment=tuning/best.yaml
instance:
- wood4
solver:
- pso_lr
max_evaluations: 300
solver.w: 0.6027633760716439
solver.population: 5
