"""From a request to a result: finds the kind, reads the problem and the options, and solves."""
