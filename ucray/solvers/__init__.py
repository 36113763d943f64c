"""The solvers, one module per method. This file imports none of them, so that listing them is quick."""

# name: (module and class, what it is)
BUILT_IN = {
    "auto": ("auto:Auto", "The best method here: Lagrangian bound, annealing and DP on small groups"),
    "milp": ("milp:Milp", "Exact, on HiGHS"),
    "dp": ("dp:DynamicProgramming", "Exact dynamic programming, for small fleets"),
    "priority_list": ("priority_list:PriorityList", "Commit in order of full-load cost"),
    "lr": ("lr:Subgradient", "Lagrangian relaxation by subgradient steps"),
    "pso_lr": ("pso_lr:SwarmRelaxation", "A swarm over Lagrange multipliers (Balci and Valenzuela 2004)"),
    "ga": ("genetic:Genetic", "Genetic algorithm (Valenzuela and Smith 2002)"),
    "ma": ("genetic:Memetic", "ga with local search (Valenzuela and Smith 2002)"),
    "seeded_ma": ("genetic:SeededMemetic", "ma seeded by lr (Valenzuela and Smith 2002)"),
    "hpso": ("hybrid_swarm:Hybrid", "Binary and real swarms with repair (Yen et al. 2011, section III.A)"),
    "mhpso": ("hybrid_swarm:ModifiedHybrid", "Modified hybrid swarm (Yen et al. 2011)"),
    "ipso": ("ipso:ProfitSwarm", "Swarm for profit from energy and reserve (Yuan et al. 2005)"),
}
