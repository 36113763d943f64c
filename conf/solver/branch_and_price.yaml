name: branch_and_price
