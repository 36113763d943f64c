# @package _global_
# What ucray run does when no instance or solver is named
instance: [kazarlis10, kazarlis100]
solver: [lr, pso_lr, ga]
baselines: true
