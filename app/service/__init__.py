"""The HTTP service: routes, the web page, the helpers that parse, and the launcher of `serve`."""
