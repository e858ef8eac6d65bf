"""Recourse with a risk: some scenarios may be given up."""
