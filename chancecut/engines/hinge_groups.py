"""The steps of the hinge simplex for groups of rows of which only the largest term counts.

The rows of a group with `low = 0 < high < HARD` share one hinge, max(0, max_i high_i (b_i - a_i.x)). In the
dual that is the generalised upper bound sum_i y_i / high_i <= 1, which is kept out of the basis as by Dantzig
and Van Slyke (1967): the largest term is the group's leader, and carries the price that the others leave. F
bends where another term draws level with the leader, so such a hyperplane is the difference of two rows.
"""

from chancecut.base.compiling import compiled
from chancecut.engines.hinge_program import HARD, NO_STEP, ON_HINGE, Hinges
from chancecut.engines.vectors import add_multiple

# A term stays the leader unless another exceeds it by this much slack.
TIE = 1e-9
# Two prices that have changed by one factor keep their ratio to within this share.
SAME_RATIO = 1e-12


@compiled(lean=True, inner=True)
def shares(group: int, high: float) -> bool:
    """Takes a row's own entries, since handing over the whole program costs more than the test."""
    return (group >= 0) & (high > 0.0) & (high < HARD)


@compiled(lean=True, inner=True)
def _is_member(group: int, kink: int, own_group: int, high: float) -> bool:
    """Whether a place of the basis holds a term of `group` that is level with its leader."""
    return own_group == group and kink != 0 and shares(own_group, high)


@compiled(vector=True, lean=True, inline=True)
def is_tied(h: Hinges, group: int) -> bool:
    tied = False
    for j in range(len(h.x)):
        tied |= _is_member(group, h.kink[j], h.group[h.basis[j]], h.high[h.basis[j]])
    return tied


@compiled(vector=True, lean=True, inline=True)
def rival(h: Hinges, i: int) -> tuple[int, float]:
    """The row that row `i` must draw level with, or -1 for the zero term, and the ratio of their prices."""
    leader = h.leader[h.group[i]]
    return (-1, 0.0) if leader < 0 or leader == i else (leader, h.high[leader] / h.high[i])


@compiled(vector=True, lean=True)
def price(h: Hinges) -> None:
    """Find the leaders, which alone keep their price, and the places of the basis where F still bends."""
    h.leader[:] = -1
    for i in range(h.starts[0], h.starts[-1]):
        if h.side[i] < 0 and shares(h.group[i], h.high[i]):
            leader = h.leader[h.group[i]]
            if leader < 0 or h.high[i] * h.slack[i] < h.high[leader] * h.slack[leader]:
                h.leader[h.group[i]] = i
            h.y[i], h.side[i] = 0.0, 1.0
    h.kink[:] = 0
    for j in range(len(h.x)):
        h.kink[j] = _keeps_kink(h, j) if shares(h.group[h.basis[j]], h.high[h.basis[j]]) else h.partner[j] < 0
    for leader in h.leader:
        if leader >= 0:
            h.y[leader], h.side[leader] = h.high[leader], -1.0


@compiled(vector=True, lean=True, inline=True)
def _keeps_kink(h: Hinges, place: int) -> bool:
    """Among terms that are level, the partner in the basis becomes the leader."""
    i, partner = h.basis[place], h.partner[place]
    group, term = h.group[i], 0.0
    if partner >= 0:
        off = abs(h.ratio[place] * h.high[i] - h.high[partner])
        if (
            not shares(h.group[partner], h.high[partner])
            or off > SAME_RATIO * h.high[partner]
            or h.slack[partner] > TIE
        ):
            return False
        term = -h.high[partner] * h.slack[partner]
    leader = h.leader[group]
    if leader != partner and (leader < 0 or -h.high[leader] * (h.slack[leader] + TIE) <= term):
        if is_tied(h, group):
            return False
        h.leader[group] = partner
    return h.leader[group] == partner


@compiled(vector=True, lean=True, inline=True)
def price_left(h: Hinges, place: int) -> float:
    """The largest price that the other basic rows of its group leave to the row at this place."""
    i, used = h.basis[place], 0.0
    if shares(h.group[i], h.high[i]):
        for j in range(len(h.x)):
            if j != place and _is_member(h.group[i], h.kink[j], h.group[h.basis[j]], h.high[h.basis[j]]):
                used += h.basic_y[j] / h.high[h.basis[j]]
    return h.high[i] * (1.0 - used)


@compiled(vector=True, lean=True)
def release(h: Hinges, place: int) -> None:
    """Let a term fall behind: this row if its price is negative, or else the leader, whose place it takes."""
    i, old = h.basis[place], h.partner[place]
    excess = h.basic_y[place] - price_left(h, place)
    if excess <= -h.basic_y[place]:
        h.side[i] = 1.0
        return
    group, edge = h.group[i], h.edges[place]
    for j in range(len(h.x)):
        if j != place and _is_member(group, h.kink[j], h.group[h.basis[j]], h.high[h.basis[j]]):
            h.partner[j], h.ratio[j] = i, h.high[i] / h.high[h.basis[j]]
            add_multiple(edge, h.ratio[j], h.edges[j])
    h.leader[group], h.y[i], h.side[i], h.basic_y[place] = i, h.high[i], -1.0, excess
    if old >= 0:
        h.basis[place], h.partner[place], h.ratio[place] = old, i, h.high[i] / h.high[old]
        for k in range(len(edge)):
            edge[k] /= -h.ratio[place]
        h.y[old], h.side[old], h.basic_y[place] = 0.0, 1.0, -excess / h.ratio[place]


@compiled(vector=True, lean=True)
def list_all_kinks(h: Hinges, least_rate: float) -> None:
    """Correct the steps of the groups whose leader is a row."""
    for group in range(len(h.leader)):
        if h.leader[group] >= 0:
            _list_kinks(h, group, least_rate)


@compiled(vector=True, lean=True, inline=True)
def _list_kinks(h: Hinges, group: int, least_rate: float) -> None:
    """The step at which each term of the group draws level with the leader."""
    leader, term, growth, scale = h.leader[group], 0.0, 0.0, 0.0
    if leader >= 0:
        scale = h.high[leader]
        term, growth = scale * h.slack[leader], scale * h.rates[leader]
        h.steps[leader] = NO_STEP
        if h.rates[leader] > least_rate:
            h.steps[leader] = max(-h.slack[leader], ON_HINGE) / h.rates[leader]
    for i in range(h.starts[group], h.starts[group + 1]):
        if h.side[i] > 0 and shares(h.group[i], h.high[i]):
            approach = growth - h.high[i] * h.rates[i]
            distance = max(h.high[i] * h.slack[i] - term, h.high[i] * ON_HINGE)
            h.steps[i] = distance / approach if approach > least_rate * (h.high[i] + scale) else NO_STEP


@compiled(vector=True, lean=True)
def overtake(h: Hinges, i: int, least_rate: float) -> None:
    """The walk has passed the kink of row `i`, whose own price and side are up to date."""
    group = h.group[i]
    old = h.leader[group]
    if old >= 0 and old != i:
        add_multiple(h.pull, h.y[old], h.rows[old])
        h.y[old], h.side[old] = 0.0, 1.0
    h.leader[group] = -1 if old == i else i
    _list_kinks(h, group, least_rate)


@compiled(vector=True, lean=True)
def return_to_zero(h: Hinges, place: int) -> None:
    """The leader at this place has met its hinge. So the zero term leads, and the tied rows stand alone."""
    group = h.group[h.basis[place]]
    for j in range(len(h.x)):
        if j != place and _is_member(group, h.kink[j], h.group[h.basis[j]], h.high[h.basis[j]]):
            add_multiple(h.edges[place], -h.ratio[j], h.edges[j])
            h.basic_y[place] -= h.ratio[j] * h.basic_y[j]
            h.partner[j], h.slack[h.basis[j]] = -1, 0.0
    h.leader[group] = -1


@compiled(vector=True, lean=True)
def cap_prices(h: Hinges) -> None:
    """Scale down the prices of each group that exceeds its bound, so that the dual bound is valid."""
    i = h.starts[0]
    while i < h.starts[-1]:
        if h.y[i] > 0 and shares(h.group[i], h.high[i]):
            end, used = h.starts[h.group[i] + 1], 0.0
            for k in range(i, end):
                used += h.y[k] / h.high[k] if shares(h.group[k], h.high[k]) else 0.0
            for k in range(i, end if used > 1.0 else i):
                if shares(h.group[k], h.high[k]):
                    before, h.y[k] = h.y[k], h.y[k] / used
                    add_multiple(h.pull, before - h.y[k], h.rows[k])
            i = end
        else:
            i += 1
