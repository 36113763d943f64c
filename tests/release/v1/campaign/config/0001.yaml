solver:
- ga
- priority_list
seeds: 2
instance:
- wood4
- ramped.json
time_limit: null
max_evaluations: null
out: campaign
checkpoint_seconds: 10
executor: inline
workers: null
address: null
hard_limit: null
memory_limit: null
