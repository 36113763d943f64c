name: mhpso
