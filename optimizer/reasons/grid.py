"""Why the site trades what it does."""

from optimizer.model.effects import ELECTRIC
from optimizer.reasons.facts import AT_LIMIT_KW, CLOSE_PRICE, Facts, price, with_clause
from plant.site import GRID


def grid_reason(facts: Facts) -> str:
    kw, buy, sell = facts.first_kw(GRID), facts.buy_price, facts.sell_price
    if not (facts.problem.import_limit_kw or facts.problem.export_limit_kw):
        return "the site has no grid connection"
    if facts.problem.islanded[0]:
        return f"the site is islanded {facts.until(facts.problem.islanded)}"
    if abs(kw) < AT_LIMIT_KW:
        sentence = f"buying costs {facts.money(buy)} and selling pays {price(sell)}"
    else:
        sentence = f"it costs {facts.money(buy)}" if kw > 0 else f"it pays {facts.money(sell)}"
    worth = facts.worth[ELECTRIC, 0]
    if abs(worth - (sell if kw <= -AT_LIMIT_KW else buy)) > CLOSE_PRICE:
        sentence += f", and power is worth {price(worth)} on site"
    would_pay = worth > buy + CLOSE_PRICE or worth < sell - CLOSE_PRICE
    return with_clause(sentence, grid_limit(facts) or (facts.other_aim if would_pay else ""))


def grid_limit(facts: Facts) -> str:
    """What keeps the grid's flow from growing, if anything does."""
    problem, flows_kw = facts.problem, facts.schedule.setpoints_kw[GRID]
    kw = flows_kw[0]
    if abs(kw) >= AT_LIMIT_KW:
        reach_kw = abs(kw) + AT_LIMIT_KW
        if reach_kw >= (problem.import_limit_kw if kw > 0 else problem.export_limit_kw):
            return "the connection is at its limit"
        if facts.policy and reach_kw >= min(facts.policy.exchange_kw[0], facts.turbines_kw):
            return "the policy allows no more trade"
    per_kw = sum(
        price_per_kw
        for charge in problem.peak_charges
        if charge.covers[0] and kw + AT_LIMIT_KW >= flows_kw[charge.covers].max()
        for from_kw, price_per_kw in charge.tiers
        if kw + AT_LIMIT_KW >= max(from_kw, charge.peak_so_far_kw)
    )
    return f"more import would raise the month's peak, at {per_kw:,.0f} a kW" if per_kw else ""
