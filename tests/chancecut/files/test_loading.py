import gzip
import json
from pathlib import Path

import pytest

import chancecut
from chancecut.base.errors import InputError
from chancecut.files import samples
from chancecut.files.decoding import TooLargeError, unpack
from chancecut.files.loading import Reading, load_files, load_paths
from chancecut.solving.instance import Instance

EXAMPLES = Path(__file__).parents[3] / "examples"
PROBLEM = {"kind": "ckvlp", "objective": [1], "matrix": [[1], [0.5]], "max_violations": 1}


@pytest.mark.parametrize("name", ["p.json", "P.JSON.GZ", "problem", "problem.txt"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_under_any_name_and_encoding(name, encoding):
    content = json.dumps({"problem": PROBLEM, "options": {"seed": 3}}).encode(encoding)
    loaded = load_files({name: gzip.compress(content)})
    assert (loaded.problem, loaded.options) == (PROBLEM, {"seed": 3})


def test_an_lp_file_is_known_by_its_content():
    assert load_files({"download": (EXAMPLES / "depots.lp").read_bytes()}).problem["kind"] == "model"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"p.json": b'{"kind": "ccp",\n "objective": [1,]}'}, "p.json: Line 2.*Remove the comma"),
        ({"p.json": b'{"kind": "ccp" // note\n}'}, "no comments"),
        ({"p.json": b'{"risk": 0.1, "risk": 0.2}'}, "'risk' appears twice"),
        ({"p.json": b"[" * 100_000}, "max_depth is 32"),
        ({"p.json": b'{"a": ' * 600 + b"1" + b"}" * 600}, "max_depth is 32"),
        ({"p.json": b"[1]"}, "Expected an object"),
        ({"p.json": b" "}, "empty"),
        ({"p.json": b'{"problem": {}, "option": {}}'}, "Did you mean `options`"),
        ({"returns.csv": samples.returns_csv().encode()}, "needs a small JSON model"),
        ({"p.json": json.dumps(PROBLEM).encode(), "t.csv": b"1,2"}, "no use for t.csv"),
        ({"a.json": b"{}", "b.lp": b""}, "Expected one model"),
        ({"a.sto": b"STOCH"}, "Give its core file"),
        ({}, "no file"),
    ],
)
def test_faults(files, message):
    with pytest.raises(InputError, match=message):
        load_files(files)


def test_files_that_were_handed_over_never_reach_the_disk():
    model = {
        "kind": "ccp",
        "objective": {"table": str(EXAMPLES / "portfolio" / "returns.csv"), "take": "mean"},
    }
    with pytest.raises(InputError, match="was not sent"):
        load_files({"model.json": json.dumps(model).encode()})


def test_one_given_table_stands_in_for_the_only_one_and_risk_replaces_the_files():
    folder = EXAMPLES / "portfolio"
    (constraint,) = chancecut.read(folder / "model.json", folder / "fresh.csv", risk=0.2)[
        "chance_constraints"
    ]
    assert (constraint["matrices"].shape, constraint["risk"]) == ((520, 1, 8), 0.2)


def test_the_examples_on_disk_are_those_of_the_page():
    texts = [
        (EXAMPLES / "portfolio" / name).read_text() for name in ("model.json", "returns.csv", "fresh.csv")
    ]
    assert texts == [samples.PORTFOLIO_MODEL, samples.returns_csv(), samples.returns_csv(fresh=True)]


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("mps_lp/afiro.mps", -464.7531429),
        ("mps_lp/chip.mps", -900),
        ("mps_lp/core_all_bound_types.cor", "unbounded"),
        ("mps_lp/exmip1.lp", 3.236842105),
        ("mps_lp/exmip1.mps", 3.236842105),
        ("mps_lp/flugpl.mps", 1201500),
        ("mps_lp/galenet.mps", "infeasible"),
        ("mps_lp/mcf64-4-1.lp", 10),
        ("mps_lp/nw460.mps", -176),
        ("mps_lp/p0033.mps", 3089),
        ("mps_lp/scip_benders_master.mps", 2100),
        ("smps/lands.cor", 381.853333),
        ("smps/lands-blocks.sto", 381.853333),
        ("smps/farmer.tim", -108389.9994),
        ("smps/pltexpa-2-6.sto", -9.479354),
        ("smps_chance/hv21-cc.sto", 0),
    ],
)
def test_public_files_give_their_optima(data, name, optimum):
    result = chancecut.solve(load_paths([data / "formats" / name]).problem)
    if isinstance(optimum, str):
        assert result.status == optimum
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("formats/mps_lp/semi-continuous.lp", "semi-continuous"),
        ("formats/mps_lp/semi-continuous.mps", "semi-continuous"),
        ("formats/smps/KandW3R.cor", "stages"),
        ("formats/smps/sizes.cor", "Name its stoch file: sizes-10.sto, sizes-3.sto"),
        ("formats/smps_chance/hv21-icc.sto", "ICC"),
        ("formats/smps_chance/dakota-cc.sto", "CHANCE.*second-stage variables"),
        ("orlib/mknap2.txt", "--pick: .*WEISH26"),
        ("ccmknap/ccmknap-6-10-5.csv", "states no risk"),
    ],
)
def test_public_files_that_are_refused_say_why(data, name, message):
    with pytest.raises(InputError, match=message):
        load_paths([data / name])


@pytest.mark.parametrize(
    ("name", "reading", "kind"),
    [
        ("trigeiro/G30.DAT", Reading(), "lot_sizing"),
        ("orlib/mknap1.txt", Reading(pick="3"), "packing"),
        ("orlib/mknap2.txt", Reading(pick="weish26"), "packing"),
        ("ccmknap/ccmknap-6-10-5.csv", Reading(risk=0.2), "packing"),
        ("formats/smps/sizes-3.sto", Reading(), "two_stage"),
        ("formats/smps_chance/hv21-cc.sto", Reading(pick="CC2"), "ccp"),
    ],
)
def test_library_files_are_told_apart(data, name, reading, kind):
    assert Instance(load_paths([data / name], reading).problem).kind.name == kind


def test_gzip_is_inflated_up_to_the_limit():
    packed = gzip.compress(b"ab") + gzip.compress(b"cd")

    assert unpack(packed, 4) == b"abcd"
    with pytest.raises(TooLargeError):
        unpack(packed, 3)
    with pytest.raises(InputError, match="gzip file is damaged"):
        unpack(packed[:-3], 4)


def test_smps_faults_and_doubts_name_their_file():
    files = {
        "a.lp": b"min\n 2 x + 9 y\nst\n lim: x <= 20\n dem: x + y - s = 5\nend\n",
        "a.tim": b"TIME\nPERIODS\n x lim T1\n y dem T2\nENDATA\n",
        "a.sto": b"STOCH\nINDEP DISCRETE\n RHS dem 2 T2 1\nENDATA\n",
    }
    assert "a.lp: The core file is in LP format" in load_files(files).warnings[0]
    with pytest.raises(InputError, match=r"a\.sto: The stoch file, line 3: the core file has no row 'dam'"):
        load_files(files | {"a.sto": files["a.sto"].replace(b"dem", b"dam")})
