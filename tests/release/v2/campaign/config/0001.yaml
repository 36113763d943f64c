solver:
- priority_list
- lr
- milp
- scipy:dual_annealing
seeds: 1
instance:
- battery.json
- wood4
time_limit: null
max_evaluations: 200
out: campaign
checkpoint_seconds: 10
executor: inline
workers: null
address: null
hard_limit: null
memory_limit: null
