# One Ray actor per CPU: on this machine, or on the cluster at `address`
executor: ray
workers: null
address: null
hard_limit: null
memory_limit: null
