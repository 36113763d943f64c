# @package _global_
# Every file of the pglib-uc library in the folder ./pglib-uc, or in the one given as instance=DIR
instance: ./pglib-uc
solver: auto
time_limit: 60
seeds: 1
