# @package _global_
# Valenzuela and Smith 2002, Table 3: the GA's repair and swap probabilities
grids:
  valenzuela_table3:
    instance: wood4
    solver: {name: ga, p_repair: [0.3, 0.7, 1.0], p_swap: [0.3, 0.7, 1.0]}
    seeds: 20
