"""What `pip install -e .` puts on the path. It gives way to the clone's `chancecut`.

The clone itself must stay off the path, where its `app`, `workers` and `schemas` would hide a user's.
"""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

_spec = spec_from_file_location(__name__, Path(__file__).parents[2] / "chancecut" / "__init__.py")
assert _spec and _spec.loader
sys.modules[__name__] = module_from_spec(_spec)
_spec.loader.exec_module(sys.modules[__name__])
