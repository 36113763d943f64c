name: redispatch
