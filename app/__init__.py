"""The two ways in: the HTTP service and the command line."""
