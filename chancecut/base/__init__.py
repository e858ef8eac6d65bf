"""What every layer stands on: reading fields, errors, options, the state of a solve, compiling."""
