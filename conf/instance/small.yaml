# The cost instances that dp can solve
names: [wood4, bard10, turgeon10, kazarlis10]
