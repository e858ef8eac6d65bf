"""Items that share one machine and need setups: `lot_sizing`, and one period of it, `single_period`."""
