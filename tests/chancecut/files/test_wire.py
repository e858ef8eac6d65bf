import json

import numpy as np
import pytest

from chancecut.files.wire import json_bytes
from chancecut.solving.instance import Instance
from schemas.requests import problem_fields

LOTS = {"kind": "probabilistic_lot_sizing", "demand": [[1, 2]], "risk": 0, "setup_cost": 1, "holding_cost": 1}
EVENTS = {"kind": "probability_bounds", "at_least": 1, "marginal": [0.5, 0.5]}
STAGES = {"kind": "two_stage", "objective": [1], "recourse": {"objective": [1]}}


@pytest.mark.parametrize(
    ("base", "given", "sent"),
    [
        (LOTS, {"capacity": np.inf}, {"capacity": None}),
        (LOTS, {"capacity": np.array([5, np.inf])}, {"capacity": [5, None]}),
        (
            EVENTS,
            {"pairwise": np.array([[0.5, np.nan], [np.nan, 0.5]])},
            {"pairwise": [[0.5, None], [None, 0.5]]},
        ),
        (
            STAGES,
            {"scenarios": {"variable_upper": {"values": np.array([[1], [np.inf]])}}},
            {"scenarios": {"variable_upper": {"values": [[1], [None]]}}},
        ),
    ],
)
def test_what_stands_for_null_in_process_is_sent_as_null(base, given, sent):
    Instance(base | given)

    assert problem_fields(json.loads(json_bytes(base | given))) == base | sent
