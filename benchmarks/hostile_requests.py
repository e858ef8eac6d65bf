"""Small requests that stand for much work, of every kind and to every route."""

import gzip
import io
import json
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import openpyxl

from chancecut.base.arrays import as_json
from workers.settings import MEGABYTE

Wire = dict[str, Any]


@dataclass(frozen=True)
class Request:
    name: str
    path: str
    content: bytes | None = None
    files: list[tuple[str, tuple[str, bytes]]] | None = None


def posted(name: str, path: str, problem: Wire, **more: Any) -> Request:
    body = json.dumps(as_json({"problem": problem, **more}), separators=(",", ":"))
    return Request(f"{path} {name}", path, body.encode())


def uploaded(name: str, files: dict[str, bytes]) -> Request:
    return Request(f"/problems {name}", "/problems", files=[("files", item) for item in files.items()])


def empty(rows: int, columns: int = 1) -> Wire:
    return {"shape": [rows, columns], "rows": [], "columns": [], "values": []}


def tall(kind: str, rows: int, **more: Any) -> Wire:
    """One variable under many empty rows."""
    return {"kind": kind, "objective": [1], "constraints": {"matrix": empty(rows)}, **more}


def two_stage(scenarios: int, side: int) -> Wire:
    """Scenarios that share a dense square recourse matrix."""
    rows = {"matrix": np.ones((side, side), int), "lower": 1}
    recourse = {"objective": [1] * side, "technology": [[1]] * side, "constraints": rows}
    changes = {"row_lower": {"indices": [0], "values": [[s % 97] for s in range(scenarios)]}}
    return {"kind": "two_stage", "objective": [1], "recourse": recourse, "scenarios": changes}


def random_matrices(scenarios: int, rows: int, constraints: int = 1) -> Wire:
    """Empty matrices, and one right-hand side for all scenarios."""
    chance = {"matrices": [empty(rows)] * scenarios, "sense": ">=", "rhs": [1] * rows, "risk": 0.1}
    return {"kind": "ccp", "objective": [1], "chance_constraints": [chance] * constraints}


def all_different(members: int, variables: int, rows: int = 1) -> Wire:
    member = {"objective": [1] * variables, "constraints": {"matrix": empty(rows, variables)}}
    return {"kind": "all_different", "members": [member] * members}


def smps(sources: int, columns: int) -> dict[str, bytes]:
    """Independent blocks of two outcomes, each of which sets the costs of `columns` variables."""
    names = [[f"Y{source}_{column}" for column in range(columns)] for source in range(sources)]
    core = ["NAME P", "ROWS", " N COST", " G FIRST", " G LATER", "COLUMNS", " X COST 1 FIRST 1"]
    core += [f" {name} COST 1 LATER 1" for block in names for name in block]
    core += ["RHS", " RHS LATER 1", "ENDATA"]
    time = ["TIME P", "PERIODS", " X FIRST ONE", " Y0_0 LATER TWO", "ENDATA"]
    stoch = ["STOCH P", "BLOCKS DISCRETE"]
    for source, block in enumerate(names):
        for cost in (1, 2):
            stoch += [f" BL B{source} TWO 0.5", *(f" {name} COST {cost}" for name in block)]
    parts = {"p.cor": core, "p.tim": time, "p.sto": [*stoch, "ENDATA"]}
    return {name: "\n".join(lines).encode() for name, lines in parts.items()}


def zipped(name: str, content: bytes) -> bytes:
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        writer.writestr(name, content)
    return archive.getvalue()


def workbook(last_cell: str) -> bytes:
    """Two cells, far apart."""
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.worksheets[0]["A1"] = book.worksheets[0][last_cell] = 1
    book.save(content)
    return content.getvalue()


def requests() -> Iterator[Request]:
    yield from _readers()
    yield from _decisions()
    yield from _exports_and_cuts()
    yield from _uploads()


def _readers() -> Iterator[Request]:
    for rows in (50_000_000, 18_000_000, 10_000_000):
        yield posted(f"model of {rows:,} rows", "/problems", tall("model", rows))
    yield posted("k_best, tall", "/solve", tall("k_best", 30_000_000))
    yield posted("all_different, 500 tall members", "/solve", all_different(500, 1, 5_000_000))
    covering = {"kind": "ckvlp", "objective": [1], "matrix": empty(30_000_000), "max_violations": 1}
    yield posted("ckvlp, tall", "/solve", covering)
    yield posted("ccp, broadcast", "/solve", random_matrices(5000, 10_000))
    yield posted("ccp, 40 broadcasts", "/solve", random_matrices(200, 10_000, 40))
    yield posted("two_stage", "/solve", two_stage(100_000, 200))
    events = {"kind": "probability_bounds", "at_least": 1, "marginal": [0.5] * 50_000}
    yield posted("probability_bounds", "/solve", events)
    utility = {"kind": "expected_utility", "values": [[1]] * 200_000, "weights": [1], "capacity": 1}
    yield posted("expected_utility", "/problems", utility | {"risk_tolerance": 1})


def _decisions() -> Iterator[Request]:
    for scenarios in (5000, 1000):
        problem = random_matrices(scenarios, 10_000)
        yield posted(f"200 levels, {scenarios} matrices", "/frontier", problem, risks=np.arange(200) / 400)
        yield posted(f"{scenarios} matrices", "/evaluate", problem, solution={"x": [1]}, margins=True)


def _exports_and_cuts() -> Iterator[Request]:
    random = np.random.default_rng(1)

    def table(*shape: int) -> Any:
        return random.integers(1, 99, shape)

    yield posted("two_stage, 800M nonzeros", "/export", two_stage(20_000, 200))
    yield posted("two_stage, 7M nonzeros", "/export", two_stage(700, 100))
    yield posted("two_stage", "/separate", two_stage(100_000, 200), point={"x": [0], "theta": [0]})
    yield posted("all_different", "/export", all_different(500, 400))
    yield posted("model, tall", "/export", tall("model", 15_000_000))
    wide = {"kind": "k_best", "objective": [1] * 500, "variables": {"upper": 1e9}}
    yield posted("k_best", "/export", wide | {"forbidden": table(600, 500)})
    costs = {"setup_cost": 100, "holding_cost": 1, "capacity": 1e6}
    chance = {"matrix": np.eye(10), "sense": ">=", "rhs": table(20_000, 10), "risk": 0.4}
    problems: list[tuple[Wire, dict[str, tuple[int, ...]]]] = [
        (
            {"kind": "ccp", "objective": [1] * 10, "chance_constraints": [chance]},
            {"x": (10,), "z": (20_000,)},
        ),
        (
            {"kind": "ckvlp", "objective": [1] * 5, "matrix": table(40_000, 5), "max_violations": 9000},
            {"x": (5,), "z": (40_000,)},
        ),
        (
            {
                "kind": "packing",
                "profit": [1] * 5,
                "weights": table(40_000, 1, 5),
                "capacity": 200,
                "risk": 0.3,
            },
            {"x": (5,)},
        ),
        (
            {"kind": "lot_sizing", "demand": table(1, 50_000), "setup_time": 1, **costs},
            dict.fromkeys("xys", (1, 50_000)),
        ),
        (
            {"kind": "single_period", "demand": table(50_000), "capacity": 1e5}
            | dict.fromkeys(("setup_time", "unit_cost", "setup_cost", "stock_cost"), 1),
            dict.fromkeys("xys", (50_000,)),
        ),
        (
            {"kind": "probabilistic_lot_sizing", "demand": table(4, 40_000), "risk": 0.3, **costs},
            {"x": (40_000,), "y": (40_000,), "z": (4,)},
        ),
        (
            {"kind": "tpmc", "supply": [9] * 2, "demand": table(40_000), "revenue": table(40_000)}
            | {"cost": table(2, 40_000)},
            {"x": (2, 40_000), "z": (40_000,)},
        ),
    ]
    for problem, blocks in problems:
        point = {name: random.random(shape).round(1) for name, shape in blocks.items()}
        yield posted(problem["kind"], "/export", problem)
        yield posted(problem["kind"], "/separate", problem, point=point, max_cuts=10**9, time_limit=60)


def _uploads() -> Iterator[Request]:
    blanks = b" " * 255 * MEGABYTE
    yield Request("/solve gzip of blanks", "/solve", gzip.compress(blanks))
    yield uploaded("zip of blank lines", {"p.lp.zip": zipped("p.lp", blanks.replace(b" ", b"\n"))})
    for sources, columns in ((16, 45), (16, 14)):
        yield uploaded(f"SMPS, 2^{sources} by {sources * columns}", smps(sources, columns))

    def model(table: str, uses: int) -> bytes:
        chance = {"matrix": [[1]], "sense": ">=", "rhs": {"table": table}, "risk": 0.1}
        return json.dumps({"kind": "ccp", "objective": [1], "chance_constraints": [chance] * uses}).encode()

    yield uploaded("one CSV used 2000 times", {"p.json": model("t.csv", 2000), "t.csv": b"1.5\n" * 90_000})
    ragged = b"1," * 7000 + b"1\n" + b"1\n" * 7000
    yield uploaded("ragged CSV", {"p.json": model("t.csv", 1), "t.csv": ragged})
    yield uploaded("xlsx, cells far apart", {"p.json": model("t.xlsx", 1), "t.xlsx": workbook("XFD1048576")})
