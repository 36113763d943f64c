name: random_search
