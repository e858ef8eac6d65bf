"""What a planner asks beyond one optimum: the cost of risk, and how a plan fares on new data."""
