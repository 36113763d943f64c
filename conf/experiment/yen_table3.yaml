# @package _global_
# Yen et al. 2011, Tables III and VI: MHPSO on 10 to 60 units
grids:
  yen_table3:
    instance: [kazarlis10-longhot, kazarlis20-longhot, kazarlis40-longhot, kazarlis60-longhot]
    solver: mhpso
