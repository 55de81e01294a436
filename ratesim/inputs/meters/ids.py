"""Whose the rows of a table are: a column of ids, or the account in its titles."""

import re

import polars as pl

from ratesim.errors import listing
from ratesim.inputs.meters import vocabulary as terms
from ratesim.inputs.meters.numbering import slot_number
from ratesim.inputs.meters.readings import is_plain, is_whole
from ratesim.inputs.tables.names import key, words
from ratesim.inputs.tables.stamps import looks_like_time
from ratesim.inputs.tables.table import Table

_KEYED = re.compile(r"(_id|_identifier|_number|_no|_key|^(?!grid)[a-z]+id)$")


def is_key(name: str) -> bool:
    """Whether a name is that of some id, as ``premise_no`` is."""
    return bool(_KEYED.search(key(name)))


def id_column(
    table: Table, roles: dict[str, str], shares: dict[str, float | None], times: set[str]
) -> str | None:
    """The column that the user or its name says is of ids. `shares` are those of numbers in each column."""
    if told := [name for name, role in roles.items() if role == "customer"]:
        return told[0]
    ranked = sorted((rank, name) for name in shares if (rank := terms.customer_rank(name)) is not None)
    for rank, name in ranked:
        if not table.sample[name].count() or (rank > 3 and _numbers_the_rows(table, name, times)):
            continue
        if not shares[name] or is_key(name):
            return name
        if is_whole(table, name) and _has_readings_beside(table, name, list(shares)):
            return name
    return None


def doubts_of_ids(table: Table, name: str, times: set[str]) -> list[str]:
    """Numbers that jump about beside one series of stamps may be readings, whatever their name."""
    rows = table.sample
    if rows.height < 24 or 2 * (rows[name] != rows[name].shift()).sum() < rows.height:
        return []
    if rows.select(times).n_unique() < rows.height:
        return []
    return [
        f"'{name}' is read as the customer id, though it changes from row to row and no two rows share a "
        "time. If it holds readings, rename it."
    ]


def _numbers_the_rows(table: Table, name: str, times: set[str]) -> bool:
    """Whether an id changes with every row while the time does too."""
    rows = table.sample.height
    return table.sample[name].n_unique() == rows > 2 and 2 * table.sample.select(times).n_unique() > rows


def _has_readings_beside(table: Table, name: str, names: list[str]) -> bool:
    """Whether numbers under "site" or "home" are ids, and not the readings of a customer of that name."""
    if key(table.columns[0]) != "interval_start":
        return any(
            terms.is_bare(n) or terms.unit_in(n) or slot_number(n) or looks_like_time(n) for n in names
        )
    repeats = 2 * table.sample[:, 0].n_unique() <= table.sample.height
    sure = repeats or key(name) in ("customer", "meter", "account", "id")
    return any(terms.is_bare(n) and (sure or terms.unit_in(n)) for n in names)


def unnamed_id_column(
    table: Table, shares: dict[str, float | None], times: set[str], remarks: list[str]
) -> str | None:
    """A column that tells apart the rows of each stamp. One that divides them in time gets a remark."""
    by_day = sum(bool(slot_number(name) or looks_like_time(name)) for name in shares) >= 23
    bare = [name for name in table.columns if terms.is_bare(name) and terms.channel_in(name) != "pv"]
    may_be_wide = is_plain(table) and table.columns[0] in times and not any(map(terms.unit_in, bare))
    for name, share in shares.items():
        calendar = any(map(terms.may_count, (name, *words(name))))
        if share is None or calendar or terms.is_bare(name) or terms.is_not_energy(name):
            continue
        if share and (
            terms.sounds_like_other(name)
            or may_be_wide
            or not (bare or (by_day and not slot_number(name) and not looks_like_time(name)))
            or not is_whole(table, name)
        ):
            continue
        rows = table.rows.lazy().drop_nulls(name).filter(pl.col(name).cast(pl.String) != name)
        counts = pl.len(), *(pl.struct(own).n_unique() for own in (times, [name], [*times, name]))
        height, stamps, values, pairs = (
            rows.select(count.alias(str(place)) for place, count in enumerate(counts)).collect().row(0)
        )
        if not 1 < values <= height / 2:
            continue
        if pairs > 1.2 * stamps and pairs > 0.9 * height:
            remarks.append(
                f"'{name}' is read as the customer id, as its values share stamps. If they are parts of one "
                f"customer, give --column '{name}=ignore' --repeats sum."
            )
            return name
        if rows.select(pl.col(name).rle_id().max()).collect().item() + 1 == values:
            some = rows.select(pl.col(name).unique(maintain_order=True).head(3)).collect().to_series()
            remarks.append(
                f"All rows are read as one customer, though '{name}' has {values:,} values, such as "
                f"{listing(some)}. If they are ids, give --column '{name}=customer'."
            )
    return None


def id_of_titles(table: Table) -> str | None:
    """The service or account that the titles of a utility's download give."""
    said = {key(row[0]): row[1].lstrip("'") for row in table.titles if len(row) > 1 and row[1]}
    service = next(
        (said[name] for name in ("service", "service_id", "sa_id", "meter_number", "meter") if name in said),
        "",
    )
    if re.fullmatch(r"\w*\d{4}\w*", service):
        return service
    account = next(
        (said[name] for name in ("account_number", "account", "customer_id") if name in said), None
    )
    return f"{account} {service}" if account and re.fullmatch(r"(?i)service (?!1$)\d+", service) else account
