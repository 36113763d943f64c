# @package _global_
# Algorithms of mealpy, pymoo and SciPy beside the papers' swarms, on two systems with valve points. Needs both extras
seeds: 5
baselines: true
instance: [eld40, ded5]
max_evaluations: 20000
solver:
  - auto
  - hpso
  - mhpso
  - mealpy:OriginalGWO
  - mealpy:OriginalPSO
  - mealpy:OriginalWOA
  - pymoo:DE
  - pymoo:GA
  - scipy:dual_annealing
