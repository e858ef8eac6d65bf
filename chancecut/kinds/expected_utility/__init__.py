"""The knapsack problem with random values and an exponential utility."""
