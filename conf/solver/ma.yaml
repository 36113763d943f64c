name: ma
