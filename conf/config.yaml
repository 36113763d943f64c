# The defaults of every key. `ucray run --help` describes them; a solver's own parameters are in its dataclass.
defaults:
  - _self_
  - executor@_global_: ray
  - experiment: null

instance: kazarlis10
time_limit: null
max_evaluations: null
out: null
checkpoint_seconds: 10

# What differs between the commands.
command:
  run: {solver: pso_lr, seeds: 10}
  solve: {solver: auto, seed: 0}
  tune: {solver: pso_lr, seed: 0, budget: 1000}
