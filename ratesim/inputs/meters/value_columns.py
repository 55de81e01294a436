"""What each column of a table is for, once those that say when are known."""

import re
from dataclasses import dataclass, field, replace

import polars as pl

from ratesim.errors import InputError, listing
from ratesim.inputs.meters import vocabulary as terms
from ratesim.inputs.meters.ids import doubts_of_ids, id_column, is_key, unnamed_id_column
from ratesim.inputs.meters.numbering import Slots, column_slots
from ratesim.inputs.meters.options import CHANNELS, Options
from ratesim.inputs.meters.readings import Reading, is_plain, is_whole, numbers_in, one_meter, unit_of
from ratesim.inputs.meters.vocabulary import UNITS, NotElectricityError, Unit
from ratesim.inputs.meters.wide import is_named_total, is_wide, joined_remark, many_meters
from ratesim.inputs.tables.names import key, words
from ratesim.inputs.tables.numbers import numeric_share
from ratesim.inputs.tables.table import Table

_DIRECTION = re.compile(r"(?!wind)(.*_)?direction|flow|(nmi_)?suffix")
_KIND = re.compile(r"(.*_)?(type|channel|category|commodity|fuel|resource|surplusgeneration)|register")
_ATTRIBUTE = re.compile(
    r"(customer|account|building|business|dwelling|home|house|housing|premise|site|facility|heat|heating"
    r"|cooking|rate|tariff|plan|program|day)_.*"
)
"""Kinds of customer, whose labels say nothing of the readings: a gas station, a solar rate."""
_UNIT = re.compile(r"(.*_)?(units?|uom)(_of_measure(ment)?)?")
_QUALITY = re.compile(r"notes?|.*(quality|estimated).*|status|(consumption|read|reading)_type")
_MULTIPLIER = re.compile(
    r"((meter|billing|register|ct)_)?(multiplier|mult)|(meter|billing)_constant|ct_ratio"
)
_UNSURPRISING = ("cost", "net", "miles_driven", "column_1")
"""Columns that utilities and pandas add to every file."""
_MARKET = ("price_usd_per_mwh", "net_load_mw", "system_load_mw", "flex_alert")
_ANOTHER = {"demand", "temperature", "currency", "cost", "price", "duration"}


@dataclass
class ValueColumns:
    layout: str = "one meter"
    readings: list[Reading] = field(default_factory=list)
    customer: str | None = None
    labels: list[str] = field(default_factory=list)
    """Columns that may give each row's channel, unit or commodity."""
    direction: str | None = None
    """A column that says which way the energy of each row flows."""
    multiplier: str | None = None
    quality: list[str] = field(default_factory=list)
    slots: Slots | None = None
    """In a table with a row for each day, the interval that each column stands for."""
    remarks: list[str] = field(default_factory=list)


def find_values(
    table: Table, roles: dict[str, str], taken: set[str], by_day: bool, options: Options
) -> ValueColumns:
    """Sort out the columns that do not say when. `roles` are those that the user gave."""
    free = [name for name in table.columns if name not in taken and name not in roles]
    shares = {name: numeric_share(table.sample[name]) for name in free}
    found = ValueColumns(customer=id_column(table, roles, shares, taken))
    if found.customer and shares.get(found.customer) and not options.id_from_file:
        found.remarks += doubts_of_ids(table, found.customer, taken)
    if not found.customer and not options.id_from_file:
        unexplained = {name: shares[name] for name in free if not _is_explained(table, name)}
        found.customer = unnamed_id_column(table, unexplained, taken, found.remarks)
    if found.customer:
        free = [name for name in free if name != found.customer and not is_key(name)]
    found.multiplier = next((name for name, role in roles.items() if role == "multiplier"), None)
    if found.customer or not is_plain(table) or any(map(terms.is_bare, table.columns)):
        found.direction = next((name for name in free if _is_direction(table, name)), None)
        multipliers = [name for name in free if shares[name] and _MULTIPLIER.fullmatch(key(name))]
        _refuse_multipliers(table, multipliers)
        free = [name for name in free if name not in multipliers]
    worded = [name for name in free if not shares[name] and name != found.direction]
    found.labels = [name for name in worded if _is_label(name)]
    found.quality = [name for name in worded if _QUALITY.fullmatch(key(name))]
    free = [name for name in free if name not in (found.direction, *found.labels, *found.quality)]
    told = {name: role.replace("kwh", "net") for name, role in roles.items() if role in CHANNELS}
    if told:
        apart = not found.customer and len(set(told.values())) < len(told)
        found.readings = [
            Reading(name, role, unit_of(table, name), name if apart else None) for name, role in told.items()
        ]
    elif by_day and not _has_numbers_for_ids(table) and (slots := column_slots(free, options.stamps)):
        readings = [Reading(name, "net", unit_of(table, name)) for name in slots.starts]
        return replace(found, layout="a row for each day", readings=readings, slots=slots)
    else:
        left = {name: shares[name] for name in free}
        found.readings = _detected(table, left, bool(found.customer), found.remarks)
    found.labels = [name for name in found.labels if not _describes_another(name, found.readings)]
    if found.customer or any(reading.customer for reading in found.readings):
        found.layout = "long" if found.customer else "wide"
    return found


def _has_numbers_for_ids(table: Table) -> bool:
    """In a plain wide table, 1 to 24 are customers and not hours."""
    return table.columns[0] == "interval_start" and all(map(str.isdigit, table.columns[1:]))


def _is_explained(table: Table, name: str) -> bool:
    """Whether a column says something of each reading, and so is no id."""
    about_reading = _QUALITY.fullmatch(key(name)) or _MULTIPLIER.fullmatch(key(name))
    return bool(about_reading) or _is_label(name) or _is_direction(table, name)


def _is_label(name: str) -> bool:
    return bool(_KIND.fullmatch(key(name)) or _UNIT.fullmatch(key(name))) and not _ATTRIBUTE.match(key(name))


def _describes_another(label: str, readings: list[Reading]) -> bool:
    """``Demand Unit`` says nothing of ``Usage``."""
    about = _ANOTHER.intersection(words(label))
    return bool(about) and all(about.isdisjoint(words(reading.column)) for reading in readings)


def _is_direction(table: Table, name: str) -> bool:
    """A column of channels counts if it holds only codes in letters: channel 1 may be anything."""
    if not _DIRECTION.fullmatch(key(name)) and key(name) != "channel":
        return False
    labels = table.sample[name].drop_nulls().unique().cast(pl.String)
    if key(name) == "channel":
        return (
            len(labels) > 0
            and all(terms.direction_in(label) for label in labels)
            and labels.str.contains(r"^[A-Za-z]{1,3}1?$").all()
        )
    return any(map(terms.direction_in, labels))


def _detected(table: Table, shares: dict[str, float | None], long: bool, remarks: list[str]) -> list[Reading]:
    """The readings among some columns, given the share of numbers in each. What is guessed goes in `remarks`.

    In a `long` table another column names the customer.
    """
    numeric = [name for name, share in shares.items() if _holds_numbers(name, share)]
    possible = [name for name in numeric if not terms.is_not_energy(name)]
    possible = [name for name in possible if not is_named_total(table, name, possible)]
    if _MARKET[0] in shares and not (possible := [name for name in possible if name not in _MARKET]):
        raise NotElectricityError("it holds market data, not loads", "Give it with --market.")
    doubtful = {
        name
        for name in possible
        if terms.sounds_like_other(name) or (terms.may_count(name) and is_whole(table, name))
    }
    energy = [name for name in possible if name not in doubtful]
    if long or not is_wide(table, energy):
        energy = [name for name in energy if shares[name] is not None or terms.is_bare(name)]
        readings = one_meter(table, energy, shares, remarks)
        if not long and is_plain(table) and len(readings) > 1 and not any(r.unit for r in readings):
            remarks.append(joined_remark([[reading.column for reading in readings]]))
        unread = [name for name in numeric if shares[name] and key(name) not in _UNSURPRISING]
    else:
        if is_plain(table) and (kept := [name for name in possible if name in doubtful and shares[name]]):
            energy = [name for name in possible if name not in doubtful or shares[name]]
            remarks.append(
                f"Read as customers: {listing(kept)}. To leave one out, give --column NAME=ignore."
            )
        energy = [name for name in energy if shares[name] is not None or not re.match(r"column_\d", name)]
        readings = many_meters(table, energy, remarks)
        unread = [name for name, share in shares.items() if share is not None and name != "column_1"]
    if not readings:
        raise _nothing_to_read(table, numeric)
    read = {reading.column for reading in readings}
    if unread := [name for name in unread if name not in read]:
        remarks.append(f"Not read as energy: {listing(unread)}. To bill a column, give --column NAME=kwh.")
    return readings


def _holds_numbers(name: str, share: float | None) -> bool:
    """A column named for energy counts even if it holds words, so that they are reported."""
    return share is None or share >= 0.5 or (terms.is_bare(name) and bool(share or terms.unit_in(name)))


def _nothing_to_read(table: Table, numeric: list[str]) -> InputError:
    if commodity := next(filter(None, map(terms.measures_other, numeric)), None):
        return NotElectricityError.of(commodity)
    return InputError(
        f"none of the columns holds kWh ({listing(table.columns)})", "Name it with --column NAME=kwh."
    )


def _refuse_multipliers(table: Table, names: list[str]) -> None:
    """Some files have applied their meter's multiplier, and some have not."""
    for name in names:
        if (numbers_in(table.distinct(name)) != 1).any():
            raise InputError(
                f"nothing says whether the readings are already multiplied by '{name}'",
                f"If they are, give --column '{name}=ignore'; if not, --column '{name}=multiplier'.",
            )


def unit_of_titles(table: Table) -> Unit | None:
    """The unit that the titles state, if they state only one. Titles that say gas raise an error."""
    units = set()
    for row in table.titles:
        label, said = key(row[0]), " ".join(row)
        about_service = re.match(r"(resource|service|commodity|fuel|uom|units?|type_of_readings)(_|$)", label)
        if about_service and (commodity := terms.commodity_in(said)):
            raise NotElectricityError.of(commodity)
        if re.fullmatch("uom|units?", label) and "W" in row:
            return UNITS["w"]
        if not re.match("name|address|for_location|disclaimer", label) and not re.search(
            r"\d ?[kKM]?W", said
        ):
            units.add(terms.unit_in(said))
    units -= {None, UNITS["w"]}
    return units.pop() if len(units) == 1 else None
