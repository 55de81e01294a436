"""The stamps and lengths that a table's time columns give."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from ratesim.inputs.meters.intake import Columns, Form, Unjoined
from ratesim.inputs.meters.numbering import Slots, numbered_slots
from ratesim.inputs.meters.options import Options
from ratesim.inputs.meters.time_kinds import DATE, DATETIME, TIME, TimeKinds
from ratesim.inputs.meters.zones import ZoneClues, offset_in
from ratesim.inputs.tables.chunked import Cells, Chunked
from ratesim.inputs.tables.clock import fixed_zone
from ratesim.inputs.tables.codes import Codes, factorize
from ratesim.inputs.tables.names import key, tidy_cells, words
from ratesim.inputs.tables.numbers import numeric_share
from ratesim.inputs.tables.stamps import (
    DAY_S,
    NO_STAMP,
    AmbiguousDatesError,
    Stamps,
    parse_stamps,
    parse_times,
)
from ratesim.inputs.tables.table import Table

_ENDS = {"end", "ending", "ended", "to", "stop", "finish", "until", "thru", "he", "endtime", "enddate"}
_STARTS = {"start", "starting", "begin", "beginning", "from", "hb", "starttime", "startdate"}
_HOUR = (
    r"(opr_|trade_|delivery_|utc_|local_)?(hour|hr|he|hb)"
    r"(_?(of_day|end|ending|beginning|starting|start|number))?(_(utc|gmt|local|[pmce][sdp]?t))?"
)
_PERIOD = r"(settlement_|trading_)?(interval|period|slot|half_hour)(_(number|no|of_day))?"
_STATED = r"(interval_)?(duration|length)_(min|sec|hour|day).*|interval_(minutes|seconds|length)"
_LENGTH = rf"(interval_)?(duration|length)(_.*)?|{_STATED}"
_OFFSET = r"(?i)^\s*(utc|gmt|[ecmp][sd]t|(utc|gmt)?[+-]?\d\d?(:?\d\d|\.0)?)\s*$"
_PER_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9}
_USUAL_SECONDS = [300.0, 600.0, 900.0, 1800.0, 3600.0, 86400.0]


@dataclass(frozen=True)
class _Edge:
    """The columns that give the start, or the end, of an interval. `date` may hold the time too."""

    date: str | None = None
    time: str | None = None


class TimeColumns:
    """Chosen by their names and first rows. `used` are the columns of the file that they account for."""

    def __init__(self, table: Table, roles: dict[str, str], options: Options, clues: ZoneClues) -> None:
        self._table, self._roles, self._options, self._clues = table, roles, options, clues
        self._day_first = None if options.date_order is None else options.date_order == "dmy"
        found = TimeKinds.of(table.sample.select(table.columns), roles, options.year)
        self.used, self._derived, kinds = found.used, found.derived, found.kinds
        start, end = self._edge(kinds, at_end=False), self._edge(kinds, at_end=True)
        if start.time:
            start = _Edge(start.date or end.date, start.time)
        elif end.time and not end.date and kinds.get(start.date or "") == DATE:
            start, end = _Edge(), _Edge(start.date, end.time)
        self._lead, self._end = (start, end) if start.date else (end, _Edge())
        self.found = self._lead.date is not None
        dated = kinds.get(self._lead.date or "") == DATE and not self._lead.time
        self._hour = self._numbered_column() if dated else None
        self._minute = self._named("minute|min|quarter|(opr_|delivery_)?interval") if self._hour else None
        self._slots = self._numbering(self._hour) if self._hour else None
        self.by_day = dated and not self._hour and self._all_midnight()
        """Whether a row is a whole day or more."""
        self._length = self._named(_LENGTH) if self._lead.date != "interval_start" else self._named(_STATED)
        self.zone_column = self._named("time_?zone(_name)?|tz|zone_name|utc_offset", _holds_zones)
        self.heading = " ".join(filter(None, [self._lead.date, self._lead.time, self._hour]))
        """The names of the time columns, which may name a zone."""
        self.parsed = [self._lead.date, self._lead.time, self._end.date, self._end.time, self._hour]
        self._codes: dict[str, Codes] = defaultdict(Codes)
        self._known: dict[str, tuple[pl.Series, np.ndarray, bool]] = {}

    def _named(self, pattern: str, holds: Callable[[pl.Series], bool] | None = None) -> str | None:
        free = (name for name in self._table.columns if name not in self._roles and name not in self.used)
        named = (name for name in free if re.fullmatch(pattern, key(name)))
        name = next((name for name in named if not holds or holds(self._table.sample[name])), None)
        self.used.update([name] if name else [])
        return name

    def _marks(self, name: str) -> str | None:
        """Whether a column says that it holds starts or ends."""
        if self._roles.get(name) in ("start", "end"):
            return self._roles[name]
        said = set(words(name))
        return "start" if said & _STARTS else "end" if said & _ENDS else None

    def _edge(self, kinds: dict[str, str], at_end: bool) -> _Edge:
        def rank(name: str) -> tuple[bool, ...]:
            plain = key(name) in ("interval_start", "interval_end")
            return name not in self._roles, "utc" not in words(name), not plain, not self._marks(name)

        names = sorted((name for name in kinds if (self._marks(name) == "end") == at_end), key=rank)
        whole, date, time = (next((n for n in names if kinds[n] == k), None) for k in (DATETIME, DATE, TIME))
        if whole and (whole in self._roles or date not in self._roles):
            return _Edge(whole)
        return _Edge(date, time)

    def _all_midnight(self) -> bool:
        """A table sorted by time may begin with many rows of one midnight, and a short one have no other."""
        name = self._lead.date or ""
        if name not in self._table.columns or self._table.sample[name].dtype == pl.Date:
            return True
        distinct = self._table.distinct(name).sort().to_frame()
        timed = distinct[name].cast(pl.String).str.contains(":").any()
        if timed and distinct.height < 3 and self._end == _Edge() and len(self._table.columns) < 24:
            return False
        return TimeKinds.of(distinct, {name: "date"}, None).kinds.get(name) != DATETIME

    def _numbered_column(self) -> str | None:
        told = (name for name, role in self._roles.items() if role in ("start", "end"))
        name = next((name for name in told if name not in self.used), None)
        name = name or self._named(_HOUR) or self._named("(start_|end_)?time")
        if not name and (name := self._named(_PERIOD)):
            return name if self._table.distinct(name).cast(pl.Float64, strict=False).count() > 20 else None
        self.used.update([name] if name else [])
        return name

    def _numbering(self, name: str) -> Slots:
        labels = tidy_cells(self._table.distinct(name)).drop_nulls().to_list()
        marks = self._options.stamps or self._marks(name) or ("start" if self._minute else None)
        return numbered_slots(labels, marks, f"'{name}'", None if self._minute else self._options.minutes)

    @cached_property
    def _parts_of_hour(self) -> dict[float, int]:
        """Seconds into the hour. Minutes that lack 0, like 15 to 60, and intervals only give the order."""
        name = self._minute or ""
        parts = self._table.distinct(name).cast(pl.Float64, strict=False).drop_nulls().unique().sort()
        parts = parts.filter(parts.is_between(0, 60))
        if "min" in key(name) and parts.first() == 0:
            return {part: round(60 * part) for part in parts}
        return {part: 3600 * rank // len(parts) for rank, part in enumerate(parts)}

    def read(self, batch: pl.DataFrame) -> tuple[Form, Unjoined]:
        """The form and time columns of some rows. ``stamp`` is `NO_STAMP` where a row has no sound one.

        It is `Chunked` only if every row has one.
        """
        batch = batch.with_columns(self._derived) if self._derived else batch
        lead, paired = self._lead, self._end != _Edge()
        form, stamp = self._moments(batch, lead, exact=not (paired or self._hour or self.by_day))
        if self._slots:
            numbered = self._numbered(batch, np.asarray(stamp), self._slots)
            if offset_in(self.heading) == 0:
                return form._replace(clock="instant"), numbered
            return form._replace(clock="numbered"), numbered
        columns: dict[str, Cells] = {"stamp": stamp}
        if paired:
            columns.update(self._lengths(batch, form, np.asarray(stamp)))
        else:
            form = form._replace(at_end=self._at_end(form))
        if self._length and "length" not in columns:
            columns.update(_stated_lengths(batch[self._length]))
        if lead.time and form.at_end and form.clock == "wall":
            return _hours_ending(batch[lead.time], form, {name: own[:] for name, own in columns.items()})
        return form, columns

    def cell(self, batch: pl.DataFrame, row: int) -> str | None:
        """What a row says of its time, for a message."""
        cells = [batch[name][row] for name in batch.columns if name in self.used]
        return " ".join(str(cell) for cell in cells[:3] if cell is not None) or None

    def _at_end(self, form: Form) -> bool | None:
        names = [name for name in (self._lead.date, self._lead.time) if name]
        if marks := self._options.stamps or next(filter(None, map(self._marks, names)), None):
            return marks == "end"
        if form.clock == "date" and "read" in words(names[0]):
            return True
        clock = self._table.sample.get_column(names[-1], default=pl.Series())
        return True if clock.dtype == pl.String and clock.str.contains(r"(^|[ T])24:00").any() else None

    def _moments(self, batch: pl.DataFrame, edge: _Edge, exact: bool = False) -> tuple[Form, Cells]:
        """Instants, or wall-clock seconds. With `exact`, a column of datetimes keeps its own unit."""
        form, stamp = self._as_written(batch, edge, exact)
        offset = offset_in(f"{edge.date} {edge.time}")
        if form.clock != "wall" or offset is None or self._hour:
            return form, stamp
        if offset and (zone := fixed_zone(offset)):
            self._clues.name(zone)
        return form._replace(clock="instant"), _sum(np.asarray(stamp), np.array(-offset * form.per_second))

    def _as_written(self, batch: pl.DataFrame, edge: _Edge, exact: bool) -> tuple[Form, Cells]:
        cells = batch[edge.date or ""]
        zones = batch[self.zone_column] if self.zone_column and not (self.by_day or self._hour) else None
        if _is_naive(cells) and zones is not None and _are_offsets(zones):
            cells = cells.dt.to_string("%Y-%m-%d %H:%M:%S")
        if isinstance(cells.dtype, pl.Datetime):
            zone, per_second = cells.dtype.time_zone, _PER_SECOND[cells.dtype.time_unit]
            if zone and zone not in ("UTC", "Etc/UTC"):
                self._clues.name(zone)
            if not (edge.time or self._hour or self.by_day):
                ticks = cells if exact else cells.to_physical() // per_second
                form = Form(clock="instant" if zone else "wall", per_second=per_second if exact else 1)
                if ticks.has_nulls():
                    return form, ticks.to_physical().fill_null(NO_STAMP).to_numpy()
                return form, Chunked.of(ticks)
            cells = cells.dt.date()
        stamp, aware = self._looked_up(
            cells if edge.time else _with_zone(cells, zones), dates=bool(edge.time)
        )
        if edge.time:
            seconds, offsets = _times(_with_zone(batch[edge.time], zones))
            stamp, aware = self._instants(_sum(stamp, seconds), offsets), offsets is not None
        clock = "instant" if aware else "date" if self.by_day else "wall"
        return Form(clock=clock), stamp

    def _looked_up(self, cells: pl.Series, dates: bool) -> tuple[np.ndarray, bool]:
        """The stamps, or only the `dates`, of some text; and whether they are instants."""
        codes = self._codes[cells.name]
        places = codes.of(cells)
        if cells.name not in self._known or self._known[cells.name][0] is not codes.distinct:
            stamps = self._parsed(codes.distinct[:-1])
            wall, offsets = stamps.wall_s, None if dates else stamps.offset_s
            wall = np.where(wall == NO_STAMP, wall, wall // DAY_S * DAY_S) if dates else wall
            by_code = np.append(self._instants(wall, offsets), NO_STAMP)
            self._known[cells.name] = codes.distinct, by_code, offsets is not None
        _, by_code, aware = self._known[cells.name]
        return by_code.take(places), aware

    def _instants(self, wall: np.ndarray, offsets: np.ndarray | None) -> np.ndarray:
        if offsets is None:
            return wall
        instants, sound = _sum(wall, -offsets), wall != NO_STAMP
        self._clues.offsets(instants[sound], offsets[sound])
        return instants

    def _parsed(self, cells: pl.Series) -> Stamps:
        """Where a batch cannot show whether the day comes first, the whole column may."""
        year = self._options.year
        try:
            stamps = parse_stamps(cells, None, self._day_first, year=year, strict=False)
        except AmbiguousDatesError:
            whole = self._table.distinct(cells.name) if cells.name in self._table.columns else cells
            timed = not self.by_day or len(self._table.columns) > 24
            noon = pl.repeat("12:00", len(whole), eager=True) if timed else None
            self._day_first = parse_stamps(whole, noon, year=year, strict=False).day_first
            stamps = parse_stamps(cells, None, self._day_first, year=year, strict=False)
        self._day_first = stamps.day_first
        return stamps

    def _lengths(self, batch: pl.DataFrame, form: Form, start: np.ndarray) -> Columns:
        """From start to end, which may be inclusive: 00:59, or the last day of a bill."""
        if self._end.date:
            closing, ends = self._moments(batch, self._end)
            end = np.asarray(ends)
            if (closing.clock == "instant") != (form.clock == "instant"):
                return {}
            length = end - start
        elif form.clock == "instant":
            return {}
        else:
            end = _times(batch[self._end.time or ""])[0]
            length = (end - start - 1) % DAY_S + 1
        sound = (end != NO_STAMP) & (start != NO_STAMP)
        if form.clock == "date" and self._end.date and not (length[sound] % DAY_S).any():
            meeting, adjoining = (np.isin(end[sound] + shift, start[sound]).sum() for shift in (0, DAY_S))
            length = length + DAY_S * int(meeting <= adjoining or not length[sound].all())
        length = (length + 30) // 60 * 60
        length = np.where(length % 300 == 240, length + 60, length)
        return {"length": length, "stamp": np.where(sound, start, NO_STAMP)}

    def _numbered(self, batch: pl.DataFrame, day: np.ndarray, slots: Slots) -> Columns:
        distinct, codes = factorize(batch[self._hour or ""])
        seconds = np.array([slots.starts.get(cell, NO_STAMP) for cell in tidy_cells(distinct)])[codes]
        columns = {"hour_25": seconds >= DAY_S}
        if self._minute:
            parts = batch[self._minute].cast(pl.Float64, strict=False)
            into_hour = parts.replace_strict(self._parts_of_hour, default=NO_STAMP, return_dtype=pl.Int64)
            seconds = _sum(seconds, into_hour.to_numpy())
        else:
            columns["length"] = np.full(len(day), slots.length)
        return {**columns, "stamp": _sum(day, seconds)}


def _hours_ending(cells: pl.Series, form: Form, columns: Columns) -> tuple[Form, Columns]:
    """Times that end their intervals may run to 25:00, or write the end of the day as 00:00."""
    seconds, stamp = _times(cells)[0], columns["stamp"]
    midnight = (seconds == 0) & (stamp != NO_STAMP)
    closing = np.flatnonzero(midnight[1:] & (seconds[:-1] >= DAY_S - 3600))
    if len(closing) and (stamp[closing + 1] < stamp[closing]).all():
        stamp, seconds = stamp + DAY_S * midnight, seconds + DAY_S * midnight
    known = seconds[seconds != NO_STAMP]
    if len(known) and known.max() >= DAY_S and not (known % 3600).any() and "length" not in columns:
        numbered = {"stamp": _sum(stamp, np.array(-3600)), "hour_25": seconds > DAY_S}
        return form._replace(clock="numbered", at_end=False), numbered
    return form, {**columns, "stamp": stamp}


def _times(cells: pl.Series) -> tuple[np.ndarray, np.ndarray | None]:
    if cells.dtype.is_temporal():
        return parse_times(cells)
    distinct, codes = factorize(cells)
    seconds, offsets = parse_times(distinct)
    return seconds[codes], None if offsets is None else offsets[codes]


def _is_naive(cells: pl.Series) -> bool:
    return isinstance(cells.dtype, pl.Datetime) and not cells.dtype.time_zone


def _holds_zones(cells: pl.Series) -> bool:
    """A customer of a wide table may be called TZ."""
    return (
        "offset" in key(cells.name)
        or not numeric_share(cells)
        or cells.cast(pl.String).str.contains("^[+-]").all()
    )


def _with_zone(cells: pl.Series, zones: pl.Series | None) -> pl.Series:
    """Append a column of abbreviations or offsets, such as PDT or -07:00, to stamps that have none."""
    if zones is None or not _are_offsets(zones):
        return cells
    text = cells.cast(pl.String)
    if text.str.contains(r"(?i):\d\d ?(z|[+-]\d[\d:]*|[a-z]{3})$").any():
        return cells
    return text + " " + zones.cast(pl.String).str.replace(r"^(-?\d+)\.0$", "$1").str.replace(r"^(\d)", "+$1")


def _are_offsets(zones: pl.Series) -> bool:
    said = zones.drop_nulls().unique().cast(pl.String)
    return len(said) > 0 and said.str.contains(_OFFSET).all()


def _sum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.where((first == NO_STAMP) | (second == NO_STAMP), NO_STAMP, first + second)


def _stated_lengths(cells: pl.Series) -> Columns:
    """A column of durations, in minutes unless its name or its values say otherwise."""
    numbers = cells.cast(pl.String).str.strip_chars().cast(pl.Float64, strict=False)
    if not numbers.count() or not numbers.is_between(0.01, 1e7).all():
        return {}
    said = set(words(cells.name))
    in_seconds = said & {"s", "sec", "seconds"} or numbers.is_in(_USUAL_SECONDS).all()
    scale = 3600 if said & {"h", "hours"} else DAY_S if "days" in said else 1 if in_seconds else 60
    return {"length": (numbers * scale).round().fill_null(0).cast(pl.Int64).to_numpy()}
