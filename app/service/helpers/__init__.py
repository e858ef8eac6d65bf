"""The processes in which the API reads bodies, separates and exports.

Python cannot end a thread, nor say how much memory one holds. So the API's own process only moves bytes, and
whatever depends on a request's content runs as a task in a helper, which can be watched and killed.
"""
