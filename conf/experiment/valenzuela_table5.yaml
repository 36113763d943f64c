# @package _global_
# Valenzuela and Smith 2002, Table 5 (and the times of Table 7): GA and MA
grids:
  valenzuela_table5:
    instance: [bard10, turgeon10, kazarlis]
    solver: [ga, ma]
