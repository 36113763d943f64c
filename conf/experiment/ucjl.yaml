# @package _global_
# Every file of UnitCommitment.jl's library in the folder ./ucjl, or in the one given as instance=DIR
instance: ./ucjl
solver: auto
time_limit: 60
seeds: 1
