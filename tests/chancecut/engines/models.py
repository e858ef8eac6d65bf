"""Small models in the ways that users state them, each with its exact optimum."""

from benchmarks.differential.drawing import Draw, as_sent
from benchmarks.differential.linear import WAYS, add_linear, draw_linear
from benchmarks.differential.oracle import Program, TooHardError
from chancecut.base.fields import Fields
from chancecut.base.linear import read_linear_part
from chancecut.base.linear_model import ModelBuilder


def drawn_models(name, count, *, relaxed=False):
    for seed in range(count):
        draw = Draw(f"{name} {seed}")
        linear, shape = draw_linear(draw)
        linear.rows += [
            shape.row(draw, shape.values(draw, len(linear.columns)), shape.at_least(draw)) for _ in range(2)
        ]
        draw.restate(linear, WAYS)
        for column in linear.columns:
            column.integer &= not relaxed
        program, builder = Program(), ModelBuilder()
        try:
            fields = as_sent(linear.as_fields(draw))
            add_linear(program, fields)
            optimum = float(program.minimum())
        except (OverflowError, TooHardError):
            continue
        read_linear_part(Fields(fields)).add_to(builder)
        yield builder.build(), optimum


def model_of(cost, matrix, *, lower=0.0, upper=float("inf"), integer=False, **limits):
    builder = ModelBuilder()
    x = builder.add_variables(len(cost), cost=cost, lower=lower, upper=upper, integer=integer)
    builder.add_rows([(matrix, x)], **{name.removeprefix("row_"): value for name, value in limits.items()})
    return builder.build()
