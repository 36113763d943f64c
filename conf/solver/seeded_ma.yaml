name: seeded_ma
