# @package _global_
# Yen et al. 2011, Table V: HPSO beside MHPSO
grids:
  yen_table5:
    instance: kazarlis10-longhot
    solver: [hpso, mhpso]
