"""The solvers, one module per method. This file imports none of them, so that listing them is quick."""

# name: (module and class, what it is)
BUILT_IN = {
    "auto": ("auto:Auto", "The best method here: it chooses one of the next three"),
    "annealing": ("annealing.solver:Annealing", "Lagrangian bound, annealing and DP on small groups"),
    "branch_and_price": (
        "branch_and_price.solver:BranchAndPrice",
        "Column generation, for ramps, storage and networks",
    ),
    "redispatch": ("redispatch:Redispatch", "Annealing and DP over outputs, for valve points, zones and losses"),
    "milp": ("exact.milp:Milp", "Exact, on HiGHS"),
    "dp": ("exact.dp:DynamicProgramming", "Exact dynamic programming, for small fleets"),
    "priority_list": ("priority_list:PriorityList", "Commit in order of full-load cost"),
    "random_search": ("random_search:RandomSearch", "Uniform random vectors, in any encoding"),
    "lr": ("papers.balci.lr:Subgradient", "Lagrangian relaxation by subgradient steps"),
    "pso_lr": ("papers.balci.pso_lr:SwarmRelaxation", "A swarm over Lagrange multipliers (Balci and Valenzuela 2004)"),
    "ga": ("papers.valenzuela.genetic:Genetic", "Genetic algorithm (Valenzuela and Smith 2002)"),
    "ma": ("papers.valenzuela.genetic:Memetic", "ga with local search (Valenzuela and Smith 2002)"),
    "seeded_ma": ("papers.valenzuela.genetic:SeededMemetic", "ma seeded by lr (Valenzuela and Smith 2002)"),
    "hpso": ("papers.yen:Hybrid", "Binary and real swarms with repair (Ting et al. 2006, as in Yen et al. 2011)"),
    "mhpso": ("papers.yen:ModifiedHybrid", "Modified hybrid swarm (Yen et al. 2011)"),
    "ipso": ("papers.yuan.ipso:ProfitSwarm", "Swarm for profit from energy and reserve (Yuan et al. 2005)"),
}
LIBRARIES = ("mealpy", "pymoo", "scipy")  # whose algorithms are solvers too, as LIBRARY:NAME
PROGRAM = "program"  # an executable is a solver as program:PATH
