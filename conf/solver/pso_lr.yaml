name: pso_lr
