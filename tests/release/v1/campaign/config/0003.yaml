solver:
- broken.py:raises
- broken.py:all_off
seeds: 1
instance: wood4
time_limit: null
max_evaluations: null
out: campaign
checkpoint_seconds: 10
executor: inline
workers: null
address: null
hard_limit: null
memory_limit: null
