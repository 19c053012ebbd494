"""What the loads, PV and wind of a window rest on, in a few words."""

from collections.abc import Iterator, Mapping

from forecast.load_learning.load import LoadForecast
from forecast.loads import has_profile
from forecast.renewables import Output
from plant.history import History
from plant.notes import Note, listed, spell_hours
from plant.quantities import CARRIERS, Carrier
from plant.site import Site

STALE_HOURS = 48
DOUBTED_HOURS = 6  # fewer are everyday glitches


def load_notes(site: Site, learned: Mapping[Carrier, LoadForecast]) -> Iterator[Note]:
    if learned:
        bases = {carrier: _basis(site, carrier, learned.get(carrier)) for carrier in CARRIERS}
        parts = [f"{names} from {basis}" for basis, names in _grouped(bases).items()]
        yield Note("loads_learned", f"Loads: {'; '.join(parts)}.")

    stale = {
        c: spell_hours(one.age_hours) for c, one in learned.items() if one.age_hours > STALE_HOURS
    }
    if stale:
        parts = [f"{names} ends {age} before this plan" for age, names in _grouped(stale).items()]
        message = f"Usable load history for {'; for '.join(parts)}. Import newer readings."
        yield Note("history_stale", message)

    doubted = [
        f"{load.doubted_hours} h of {carrier}"
        for carrier, load in learned.items()
        if load.doubted_hours >= DOUBTED_HOURS
    ]
    if doubted:
        yield Note(
            "history_doubted",
            f"Not learned from: {listed(doubted)} in the last measured week, "
            "which look like a stuck or failing meter.",
        )

    unmeasured = [c for c in CARRIERS if c not in learned and _is_served(site, c)]
    if site.loads is None and unmeasured:
        yield Note(
            "load_unknown",
            f"With neither history nor [loads] for it, {listed(unmeasured)} load is taken as 0.",
        )

    if site.loads and site.loads.synthetic:
        invented = [
            carrier
            for carrier in CARRIERS
            if has_profile(site, carrier)
            and (carrier not in learned or learned[carrier].uses_profile)
        ]
        if not learned:
            yield Note("synthetic_loads", "The loads are synthetic: invented, not measured.")
        elif invented:
            message = (
                f"The profile used for {listed(invented)} is synthetic: invented, not measured."
            )
            yield Note("synthetic_loads", message)


def output_notes(site: Site, history: History, pv: Output, wind: Output) -> Iterator[Note]:
    for word, name, units, output in (("PV", "pv", site.pv, pv), ("Wind", "wind", site.wind, wind)):
        if output.taught_hours:
            change = ""
            if (physical_kw := output.physical_kw.sum()) > 0:
                change = f": {output.kw.sum() / physical_kw:.0%} of the model's energy"
            message = (
                f"{word} is corrected by {output.taught_hours:,} h of measured output{change}."
            )
            yield Note(f"{name}_corrected", message)
        elif units and f"{name}_kw" in history:
            yield Note(
                f"{name}_uncorrected",
                f"{word} is not corrected: too few hours have both weather and free output "
                "within the rating.",
            )


def _basis(site: Site, carrier: Carrier, load: LoadForecast | None) -> str:
    if load is None:
        return "the site's profile" if has_profile(site, carrier) else ""
    parts = [f"{spell_hours(load.measured_hours)} of history"]
    parts += ["forecast temperature"] * load.uses_temperature
    return listed(parts + ["the site's profile"] * load.uses_profile)


def _grouped(words: Mapping[Carrier, str]) -> dict[str, str]:
    """The carriers that share each wording."""
    return {
        wording: listed([carrier for carrier in words if words[carrier] == wording])
        for wording in words.values()
        if wording
    }


def _is_served(site: Site, carrier: Carrier) -> bool:
    if carrier == "cooling":
        return bool(site.electric_chiller or site.absorption_chiller)
    return carrier == "electric" or bool(site.boiler or site.heat_store)
