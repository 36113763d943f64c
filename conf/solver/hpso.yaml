name: hpso
