"""Points of several integer programs that must all differ, from the rankings of `k_best`."""
