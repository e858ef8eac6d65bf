"""What the modules `cvxpy`, `pyomo` and `pulp` are made of. Each part imports only its own tool."""
