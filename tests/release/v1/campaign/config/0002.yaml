solver: milp
seeds: 1
instance:
- market.json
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
