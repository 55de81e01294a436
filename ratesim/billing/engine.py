"""Billing a population: read each chunk once, and measure and price it under every tariff."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Generic, TypeVar

import polars as pl

from ratesim.batch import Notes, map_chunks
from ratesim.billing.biller import Biller
from ratesim.billing.determinants import Determinants
from ratesim.billing.pricing import Priced, apply_prices
from ratesim.billing.statement import statement
from ratesim.billing.tables import bill_table, line_table
from ratesim.errors import InputError, choose_from, warn
from ratesim.inputs.loads import Loads, borrow
from ratesim.inputs.market import Market
from ratesim.output import table_writer
from ratesim.tariff.library import TariffLike, load_tariff
from ratesim.tariff.model import Tariff

T = TypeVar("T")


@dataclass(frozen=True)
class BilledChunk:
    """A chunk of customers, billed under every tariff of a run."""

    priced: list[Priced]
    """For each tariff."""
    notes: Notes
    """What the run will warn of. Further work on the chunk may add to them."""
    _read: Loads

    @property
    def loads(self) -> Loads:
        """The readings, in memory, of the customers that were billed. There may be none."""
        billed = self.priced[0].measured.customers["customer_id"]
        return self._read if len(billed) == len(self._read) else self._read.among(billed)


class BillingRun(Generic[T]):
    """Iterate for `keep` of every `BilledChunk`. At the end, it warns once of each note.

    `keep` runs beside the billing, perhaps in another process, so it should pickle and return little.
    """

    def __init__(
        self,
        loads: Loads,
        tariffs: Sequence[Tariff],
        market: Market | None,
        keep: Callable[[BilledChunk], T],
        *,
        label: str = "Billing",
        chunk_size: int | None = None,
    ) -> None:
        if not isinstance(loads, Loads) or not isinstance(market, Market | None):
            raise InputError("the loads or the market are not yet read", "Use read_loads and read_market.")
        if not len(loads):
            raise InputError("there are no customers to bill", "Check the loads and any filter on them.")
        self._work = partial(
            _bill_chunk, [Biller(tariff, loads.timeline, market) for tariff in tariffs], keep
        )
        self._loads, self._label, self._chunk_size = loads, label, chunk_size
        self.set_aside = loads.set_aside
        """After the run: the files that could not be read, and the customers that a tariff cannot bill."""

    def __iter__(self) -> Iterator[T]:
        notes, refused = Notes(), []
        for kept, own_notes, own_refused in map_chunks(
            self._work, self._loads, self._label, self._chunk_size
        ):
            notes.update(own_notes)
            refused.append(own_refused)
            yield kept
        unbilled = pl.concat(refused)
        if unbilled.height:
            customer, _, reason = unbilled.row(0)
            if unbilled.height == len(self._loads):
                raise InputError(reason, place=f"customer {customer}")
            warn(f"{unbilled.height:,} of {len(self._loads):,} customers are set aside. {customer}: {reason}")
        self.set_aside = pl.concat([self._loads.set_aside, unbilled])
        notes.warn()


def _bill_chunk(
    billers: list[Biller], keep: Callable[[BilledChunk], T], chunk: Loads
) -> tuple[T, Notes, pl.DataFrame]:
    """A customer that any tariff refuses is left out of all, so that their results stay comparable."""
    in_memory = Loads(chunk.customers, chunk.timeline, borrow(chunk))
    measured = [biller.measure(in_memory) for biller in billers]
    refused = pl.concat([own.set_aside for own in measured])
    if refused.height and len(billers) > 1:
        refused = refused.unique("customer_id", keep="first", maintain_order=True)
        rest = in_memory.filter(~pl.col("customer_id").is_in(refused["customer_id"].implode()))
        measured = [biller.measure(rest) for biller in billers]
    notes = Notes({text: who for own in measured for text, who in own.notes.found.items()})
    priced = [apply_prices(own, biller.tariff) for own, biller in zip(measured, billers, strict=True)]
    return keep(BilledChunk(priced, notes, in_memory)), notes, refused


@dataclass(frozen=True, repr=False, eq=False)
class Bills:
    """The bills of some customers under one tariff."""

    tariff: Tariff
    bills: pl.DataFrame
    """A row for each customer and billing period."""
    set_aside: pl.DataFrame
    """Who could not be read or billed, and why."""
    _measured: list[Determinants]

    @cached_property
    def lines(self) -> pl.DataFrame:
        """The line items, which sum to each bill's total."""
        return pl.concat([line_table(apply_prices(own, self.tariff)) for own in self._measured])

    def statement(self, customer_id: str | None = None) -> str:
        """A readable statement for one customer; by default, the first."""
        wanted = self.bills["customer_id"][0] if customer_id is None else str(customer_id)
        for own in self._measured:
            if wanted in own.customers["customer_id"]:
                tables = self.bills, line_table(apply_prices(own, self.tariff))
                return statement(self.tariff, *(table.filter(customer_id=wanted) for table in tables))
        known = self.bills["customer_id"].unique(maintain_order=True).head(1000)
        raise InputError(f"there is no bill for the customer '{wanted}'", choose_from(wanted, known))

    def __repr__(self) -> str:
        return f"Bills under {self.tariff.name}\n{self.bills}"

    def _repr_html_(self) -> str:
        return self.bills._repr_html_()


def _table_and_determinants(billed: BilledChunk) -> tuple[pl.DataFrame, Determinants]:
    return bill_table(billed.priced[0]), billed.priced[0].measured


def bill(loads: Loads, tariff: TariffLike, market: Market | None = None) -> Bills:
    """Bill every customer under a tariff. `market` is needed where its charges use market series."""
    tariff = load_tariff(tariff)
    run = BillingRun(loads, [tariff], market, _table_and_determinants)
    tables, measured = zip(*run, strict=True)
    return Bills(tariff, pl.concat(tables), run.set_aside, list(measured))


def _tables(makers: list[Callable[[Priced], pl.DataFrame]], billed: BilledChunk) -> list[pl.DataFrame]:
    return [make(billed.priced[0]) for make in makers]


def write_bills(
    loads: Loads, tariff: Tariff, market: Market | None, bills: Path | None, lines: Path | None
) -> pl.DataFrame:
    """Stream bills, line items or both to files, in bounded memory. Returns who was set aside."""
    wanted = {path: make for path, make in ((bills, bill_table), (lines, line_table)) if path}
    run = BillingRun(loads, [tariff], market, partial(_tables, list(wanted.values())))
    with ExitStack() as stack:
        writers = [stack.enter_context(table_writer(path)) for path in wanted]
        for tables in run:
            for append, table in zip(writers, tables, strict=True):
                append(table)
    return run.set_aside
