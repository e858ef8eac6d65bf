"""A package per kind of problem, under the kind's own name. Its module `kind` exports `KIND`."""
