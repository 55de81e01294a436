"""The first pass over a table, whatever its layout."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from ratesim.errors import InputError, choose_from, listing
from ratesim.inputs.meters import vocabulary as terms
from ratesim.inputs.meters.ids import id_of_titles
from ratesim.inputs.meters.intake import Form, Intake, Unjoined
from ratesim.inputs.meters.options import Options
from ratesim.inputs.meters.readings import Reading
from ratesim.inputs.meters.reshape import NoDatesError, dated_list, upright
from ratesim.inputs.meters.runs import Runs, Turns
from ratesim.inputs.meters.time_columns import TimeColumns
from ratesim.inputs.meters.value_columns import find_values, unit_of_titles
from ratesim.inputs.meters.vocabulary import UNITS, NotElectricityError, Unit
from ratesim.inputs.meters.zones import TableZone
from ratesim.inputs.tables.chunked import Chunked
from ratesim.inputs.tables.codes import factorize
from ratesim.inputs.tables.header import is_reading
from ratesim.inputs.tables.names import key, tidy_cells, words
from ratesim.inputs.tables.numbers import not_a_number, parse_numbers, read_numbers
from ratesim.inputs.tables.singles import widened
from ratesim.inputs.tables.stamps import DAY_S, NO_STAMP, not_a_stamp
from ratesim.inputs.tables.table import SUMMARY, Table

_BOTH_SIGNS = (
    "Rows that are labelled as exports have both signs, and the negative are read as imports. "
    "If they are net use, give --column NAME=ignore for the labels."
)
_METER_TITLE = r"(?i)^\s*(meter|account|customer|site|service)( (number|no|id))?[ :#]+\w+\s*$"


class Label(NamedTuple):
    """What some rows say of themselves."""

    channel: str | None = None
    unit: Unit | None = None
    zone: str | None = None


def read_meter_table(table: Table, label: str, intake: Intake, options: Options) -> None:
    """Put a table's readings in the intake. `label` is the customer's id if the table gives none."""
    if not table.sample.height:
        raise NoDatesError("it has a header but no readings", "Export it again.")
    reader = _Reader(upright(table), label, intake, options)
    batches = reader.table.batches(filter(None, reader.times.parsed), reader.values.customer)
    electric = [reader.read(batch, first_row) for first_row, batch in batches]
    if not any(electric):
        raise reader.other or InputError("it holds no readings", "Export it again.")
    if reader.other:
        intake.remarks.add(f"Some rows are left out, as {reader.other.cause}.", table.name)
    if (above := sum(map(is_reading, table.titles))) > 2:
        where = f"above the header in row {table.first_row - 1}"
        intake.remarks.add(f"{above} rows {where} look like readings, and are left out.", table.name)
    for remark in (*reader.values.remarks, *reader.zone.remarks):
        intake.remarks.add(remark, table.name)


class _Reader:
    def __init__(self, table: Table, label: str, intake: Intake, options: Options) -> None:
        self.intake, self.options = intake, options
        roles = _roles(table, options)
        self.times = TimeColumns(table, roles, options, intake.zones)
        listed = not self.times.found
        if listed:
            table = dated_list(table, roles, options)
            self.times = TimeColumns(table, {**roles, "\0start": "start"}, options, intake.zones)
        self.table, self.listed = table, listed
        self.unit = unit_of_titles(table)
        self.values = find_values(table, roles, self.times.used, self.times.by_day, options)
        if options.id_from_file:
            self.values.readings = _named_after(label, self.values.readings)
        self.customer = (not options.id_from_file and id_of_titles(table)) or label
        self.zone = TableZone(table, self.times.heading, options.tz, intake.zones)
        self.other: InputError | None = None
        self.section: str | None = None

    def read(self, batch: pl.DataFrame, first_row: int) -> bool:
        """Take in some rows, and say whether any was of electricity."""
        form, columns = self.times.read(batch)
        form = form._replace(
            clock="elapsed" if self.listed else form.clock,
            layout="a list of one year" if self.listed else self.values.layout,
        )
        if form.clock == "wall" and first_row == self.table.first_row:
            self.intake.zones.labels(columns["stamp"][:120_000] // form.per_second)
        if self.values.quality:
            said = pl.col(self.values.quality).cast(pl.String).str.contains(r"(?i)estimat|^\s*e\s*$")
            estimated = batch.select(pl.any_horizontal(said).fill_null(False)).to_series()
            columns = {**columns, "estimated": estimated.to_numpy()}
        stamp = columns["stamp"]
        undated = np.full(len(stamp), False) if isinstance(stamp, Chunked) else stamp == NO_STAMP
        if undated.any():
            self._check_undated(batch, undated, first_row)
        found = False
        for label, rows in self._labelled(batch, undated, form.clock != "instant"):
            part = batch if rows is None else batch[rows]
            chosen = columns if rows is None else {name: column[rows] for name, column in columns.items()}
            numbers = range(first_row, first_row + part.height) if rows is None else first_row + rows
            self._add(part, form._replace(zone=label.zone), chosen, label, numbers)
            found = True
        return found

    def _check_undated(self, batch: pl.DataFrame, undated: np.ndarray, first_row: int) -> None:
        """A row without a stamp is a title, a header or a total, unless it has a reading."""
        rows = np.flatnonzero(undated)
        part = batch[rows].select(pl.all().cast(pl.String))
        self._check_headers(part, first_row + rows)
        numbers = (
            pl.col(r.column).str.contains(r"^[\s$(+-]*[\d.,]*\d[\d.,e+-]*\)?\s*$")
            for r in self.values.readings
        )
        total = pl.any_horizontal(pl.all().str.contains(SUMMARY)).fill_null(False)
        for row in rows[
            part.select(pl.any_horizontal(numbers) & ~total).to_series().fill_null(False).to_numpy()
        ].tolist():
            error = not_a_stamp(self.times.cell(batch, row)).within(self.table.name, f"row {first_row + row}")
            if not self.values.customer or not (ids := self._ids(batch, row)):
                raise error
            self.intake.faults.setdefault(ids, error)

    def _check_headers(self, undated: pl.DataFrame, rows: np.ndarray) -> None:
        """A header or title among the readings must not start those of other columns or another meter."""
        names = [reading.column for reading in self.values.readings]
        if len(names) > 1 or self.values.layout == "wide":
            times = (pl.col(name).str.strip_chars() == name for name in self.times.used)
            changed = (
                pl.col(name).str.replace_all(r"\s+", " ").str.strip_chars() != name
                for name in names
                if not name.startswith("column_")
            )
            wrong = undated.select(
                pl.any_horizontal(False, *times) & pl.any_horizontal(False, *changed)
            ).to_series()
            if wrong.any():
                place = f"row {rows[wrong.arg_true()[0]]}"
                raise InputError("the header changes", "Give each table in its own file.", place=place)
        titles = undated[:, 0].filter(
            undated[:, 0].str.contains(_METER_TITLE) & (undated[:, 0] != undated.columns[0])
        )
        if len(titles) and not self.values.customer:
            remark = f"The rows below '{titles[0]}' are joined to those above. To part them, split the file."
            self.intake.remarks.add(remark, self.table.name)

    def _ids(self, batch: pl.DataFrame, row: int) -> str:
        runs = self._runs(batch[row])
        return list(self.intake.codes)[runs.codes[0]]

    def _labelled(
        self, batch: pl.DataFrame, undated: np.ndarray, wall: bool
    ) -> Iterator[tuple[Label, np.ndarray | None]]:
        """The dated rows of electricity, split by their labels. None is all rows."""
        texts = [batch[name].cast(pl.String) for name in self.values.labels]
        if self.values.direction:
            texts.append(self._directions(batch[self.values.direction], undated))
        if len(self.values.readings) == 1 and (undated.any() or self.section):
            texts.append(self._sections(batch[self.values.readings[0].column], undated))
        zones = batch[self.times.zone_column].cast(pl.String) if self.times.zone_column else None
        if zones is not None and (texts or zones.ne_missing(zones[0]).any()):
            texts.append("\0" + zones)
        if not texts:
            if not undated.all():
                label = Label(zone=self.zone.of(None if zones is None else zones[0], wall))
                yield label, np.flatnonzero(~undated) if undated.any() else None
            return
        joined = pl.select(pl.concat_str([pl.lit(text) for text in texts], separator="\n", ignore_nulls=True))
        distinct, codes = factorize(joined.to_series())
        groups = defaultdict(list)
        for code in np.unique(codes[~undated]).tolist():
            said, _, zone = (distinct[code] or "").partition("\0")
            lines = [line.strip() for line in said.split("\n")]
            if other := next(filter(None, map(terms.other_in, lines)), None):
                self.other = NotElectricityError.of(other)
            else:
                unit = next(filter(None, map(terms.unit_of_cell, lines)), None)
                groups[Label(terms.channel_in(said), unit, self.zone.of(zone.strip(), wall))].append(code)
        for label, members in groups.items():
            rows = np.isin(codes, members) & ~undated
            yield label, None if rows.all() else np.flatnonzero(rows)

    def _directions(self, cells: pl.Series, undated: np.ndarray) -> pl.Series:
        """Each row's channel, in words."""
        text = tidy_cells(cells)
        channels = {said: terms.direction_in(said) for said in text.filter(~undated).drop_nulls().unique()}
        if unknown := sorted(said for said, channel in channels.items() if not channel):
            raise InputError(
                f"it is not clear which way energy flows where '{cells.name}' is {listing(unknown)}",
                "Write import or export, or remove those rows.",
            )
        return text.replace_strict(channels, default=None, return_dtype=pl.String)

    def _sections(self, cells: pl.Series, undated: np.ndarray) -> pl.Series:
        """The header above each row, where it recurs: SCE alternates blocks of Delivered and Received."""
        text = cells.cast(pl.String)
        headers = text.set(pl.Series(~undated) | ~text.str.contains("[A-Za-z]{3}").fill_null(False), None)
        sections = headers.forward_fill().fill_null(self.section or cells.name)
        self.section = sections[-1]
        return sections

    def _runs(self, batch: pl.DataFrame) -> Runs | Turns:
        if self.values.customer and not self.options.id_from_file:
            ids = batch[self.values.customer]
            if 1 < len(ids) < 2 * ids.null_count():
                raise InputError(f"most rows have no '{ids.name}'", "Fill in the customer id on every row.")
            return self.intake.runs_of(ids)
        return self.intake.equal_runs([self.customer], batch.height)

    def _add(
        self, batch: pl.DataFrame, form: Form, columns: Unjoined, label: Label, rows: range | np.ndarray
    ) -> None:
        readings = self.values.readings
        if day := self.values.slots:
            values = self._numbers(batch, readings, rows).to_numpy().reshape(len(readings), -1).T
            starts = np.tile(list(day.starts.values()), (batch.height, 1))
            slots = {"stamp": np.asarray(columns["stamp"])[:, None] + starts, "hour_25": starts >= DAY_S}
            slots |= {"value": values, "length": np.full(starts.shape, day.length)}
            form = self._form(form, readings[0], label)._replace(clock="numbered", at_end=False)
            self.intake.add(form, self.table.name, self._runs(batch), slots)
        elif self.values.layout == "wide":
            self.intake.number([reading.customer or self.customer for reading in readings])
            alike = defaultdict(list)
            for reading in readings:
                alike[self._form(form, reading, label)].append(reading)
            for kind, group in alike.items():
                each = self.intake.equal_runs([own.customer or self.customer for own in group], batch.height)
                tiled = {name: np.tile(column[:], len(group)) for name, column in columns.items()}
                numbers = self._numbers(batch, group, rows).to_numpy()
                self.intake.add(kind, self.table.name, each, {**tiled, "value": numbers})
        else:
            runs, every = self._runs(batch), self._numbers(batch, readings, rows)
            for place, reading in enumerate(readings):
                kind, own = self._form(form, reading, label), every.slice(place * batch.height, batch.height)
                if kind.channel == label.channel == "export" and _has_both_signs(own.to_numpy()):
                    self.intake.remarks.add(_BOTH_SIGNS, self.table.name)
                self.intake.add(kind, self.table.name, runs, {**columns, "value": Chunked.of(own)})

    def _form(self, form: Form, reading: Reading, label: Label) -> Form:
        channel, unit, _ = label
        if unit == UNITS["w"] and reading.unit:  # A column of units may be one of apartments.
            unit = None
        unit = UNITS.get(self.options.unit or "") or unit or reading.unit
        if not unit and (unit := self.unit) and unit.name != "kWh":
            remark = f"The unit is taken as {unit.name}, from the titles. If it is not, give --unit."
            self.intake.remarks.add(remark, self.table.name)
        by_column = len(self.values.readings) > 1 and not self.values.slots
        vaguer = channel == "load" and reading.channel in ("import", "export", "pv")
        channel = reading.channel if channel is None or by_column or vaguer else channel
        plain = (
            reading.customer
            or self.values.slots
            or {"usage", "consumption", "energy"} & set(words(reading.column))
        )
        doubt = None if unit or plain or reading.channel in ("import", "export") else reading.column
        return form._replace(channel=channel, unit=unit or UNITS["kwh"], doubt=doubt)

    def _numbers(self, batch: pl.DataFrame, readings: list[Reading], rows: range | np.ndarray) -> pl.Series:
        """Column after column. They are parsed together, so that all show the decimal mark of each."""
        series = [batch[reading.column] for reading in readings]
        if series[0].dtype in (pl.Float32, pl.Float64) and all(
            own.dtype == series[0].dtype for own in series
        ):
            values = pl.concat(series)  # The second pass widens and checks them, as it has them in hand.
        else:
            common = pl.Float64 if all(cells.dtype.is_numeric() for cells in series) else pl.String
            cells = pl.concat([widened(cells).cast(common) for cells in series])
            unit = readings[0].unit.name if readings[0].unit else ""
            values, bad = read_numbers(cells, self.options.decimal, self.table.separator, unit)
            if len(bad):
                self._blame_numbers(batch, readings, rows, bad.to_numpy())
        if name := self.values.multiplier:
            return widened(values) * pl.concat([self._multipliers(batch[name])] * len(series))
        return values

    def _multipliers(self, cells: pl.Series) -> pl.Series:
        factors = parse_numbers(cells, self.options.decimal, self.table.separator)
        if not (factors.fill_null(0) > 0).all():
            raise InputError(f"'{cells.name}' is empty or not above zero in some rows", "Fill it in.")
        return factors

    def _blame_numbers(
        self, batch: pl.DataFrame, readings: list[Reading], rows: range | np.ndarray, bad: np.ndarray
    ) -> None:
        column, row = np.divmod(bad.astype(np.int64), batch.height)
        owners = column
        if self.values.layout != "wide":
            owners = (
                factorize(batch[self.values.customer].gather(row))[1] if self.values.customer else 0 * row
            )
        for index in np.unique(owners, return_index=True)[1]:
            reading, at = readings[column[index]], int(row[index])
            place = f"row {rows[at]}, column '{reading.column}'"
            error = not_a_number(batch[reading.column][at]).within(self.table.name, place)
            self.intake.faults.setdefault(reading.customer or self._ids(batch, at), error)


def _has_both_signs(values: np.ndarray) -> bool:
    return bool((values < 0).any() and (values > 0).any())


def _named_after(label: str, readings: list[Reading]) -> list[Reading]:
    """Put the file's name before each customer of a wide table, or in place of its only one."""
    alone = len({reading.customer for reading in readings}) == 1
    return [
        replace(reading, customer=label if alone else f"{label}/{reading.customer}")
        if reading.customer
        else reading
        for reading in readings
    ]


def _roles(table: Table, options: Options) -> dict[str, str]:
    names = {key(name): name for name in table.columns}
    roles = {}
    for given, role in options.columns.items():
        if key(given) not in names and role != "ignore":
            raise InputError(f"there is no column '{given}'", choose_from(given, table.columns))
        roles[given if given in table.columns else names.get(key(given), given)] = role
    return roles
