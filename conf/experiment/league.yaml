# @package _global_
# Well-known algorithms of mealpy, pymoo and SciPy beside the papers' methods and the baselines. Needs both extras
seeds: 5
baselines: true
grids:
  many_methods:
    instance: kazarlis10
    max_evaluations: 20000
    solver:
      - auto
      - ga
      - ma
      - seeded_ma
      - lr
      - pso_lr
      - hpso
      - mhpso
      - mealpy:OriginalABC
      - mealpy:OriginalGWO
      - mealpy:OriginalHHO
      - mealpy:OriginalPSO
      - mealpy:OriginalTLO
      - mealpy:OriginalWOA
      - mealpy:L_SHADE
      - pymoo:DE
      - pymoo:GA
      - scipy:dual_annealing
  by_encoding:
    instance: [kazarlis10, kazarlis100]
    max_evaluations: 20000
    solver: [auto, ga, pso_lr, hpso, mealpy:OriginalGWO, pymoo:DE]
    solver.encoding: [bits, priority, prices]
  with_ramps_or_a_network:  # an evaluation takes a hundred times as long here
    instance: [kazarlis20-ramps, grid12]
    max_evaluations: 3000
    solver: [auto, ga, pso_lr, hpso, mealpy:OriginalGWO, pymoo:DE]
    solver.encoding: [bits, priority, prices]
