"""The risk frontier: one problem, solved at several levels of risk."""
