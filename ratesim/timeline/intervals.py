"""A timeline is evenly spaced instants and an IANA zone. The local clock is worked out from it once."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import polars as pl

from ratesim.errors import InputError, choose_from

_EPOCH = date(1970, 1, 1)


@lru_cache(maxsize=64)
def check_zone(zone: str) -> str:
    """Return `zone` if it is an IANA name."""
    try:
        ZoneInfo(zone)
        pl.Series([0]).cast(pl.Datetime("ms", "UTC")).dt.convert_time_zone(zone)
    except (KeyError, ValueError, OSError, pl.exceptions.PolarsError):
        near = choose_from(zone, sorted(available_timezones()))
        remedy = "Give an IANA name such as America/Los_Angeles, UTC, or Etc/GMT+8 for UTC-8 all year."
        raise InputError(f"'{zone}' is not a time zone", near if "?" in near else remedy) from None
    return zone


def day_number(day: date) -> int:
    """Days since 1970-01-01, the form that dates take in arrays."""
    return (day - _EPOCH).days


def date_of(day: float) -> date:
    """The date of a day number."""
    return _EPOCH + timedelta(days=int(np.floor(day)))


def month_number(days: np.ndarray) -> np.ndarray:
    """Months since January 1970 of day numbers. ``% 12 + 1`` is the month, ``// 12 + 1970`` the year."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def first_of_month(months: np.ndarray) -> np.ndarray:
    """The day numbers on which month numbers begin."""
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def day_of_month(days: np.ndarray) -> np.ndarray:
    """1-31, of day numbers."""
    return days - first_of_month(month_number(days)) + 1


@dataclass(frozen=True)
class Clock:
    """What a local calendar and wall clock show at each of some instants."""

    day: np.ndarray
    """Day number."""
    minute: np.ndarray
    """Minute of the day, 0-1439. The repeated autumn hour shows the same minutes twice."""

    @classmethod
    def at(cls, instants_s: np.ndarray, zone: str) -> "Clock":
        """The clock of `zone` at Unix seconds."""
        wall = _stamps(instants_s, zone).dt.replace_time_zone(None).dt.epoch("s").to_numpy()
        day, second = np.divmod(wall, 86_400)
        return cls(day, second // 60)

    @cached_property
    def year(self) -> np.ndarray:
        return month_number(self.day) // 12 + 1970

    @cached_property
    def month(self) -> np.ndarray:
        """1-12."""
        return month_number(self.day) % 12 + 1

    @property
    def weekday(self) -> np.ndarray:
        """Monday is 0."""
        return (self.day + 3) % 7

    @property
    def hour(self) -> np.ndarray:
        """The hour beginning, 0-23."""
        return self.minute // 60


@dataclass(frozen=True)
class Timeline:
    """`count` back-to-back intervals of `minutes` each, from the Unix second `start_s`, seen in `zone`."""

    start_s: int
    minutes: int
    count: int
    zone: str

    def __post_init__(self) -> None:
        if self.minutes < 1 or 60 % self.minutes:
            raise InputError(
                f"intervals of {self.minutes} minutes do not divide an hour", "Use 5, 10, 15, 30 or 60."
            )
        if self.count < 1:
            raise InputError("the timeline has no intervals", "Let it end after it starts.")
        check_zone(self.zone)

    @classmethod
    def between(cls, start: str | date, end: str | date, zone: str = "UTC", minutes: int = 60) -> "Timeline":
        """From `start` up to but not including `end`: dates, datetimes or ISO text, local to `zone`."""
        first, last = (_instant_s(moment, check_zone(zone)) for moment in (start, end))
        return cls(first, minutes, (last - first) // (60 * max(minutes, 1)), zone)

    @classmethod
    def years(cls, first: int, last: int | None = None, zone: str = "UTC", minutes: int = 60) -> "Timeline":
        """The whole local calendar years from `first` to `last`."""
        return cls.between(date(first, 1, 1), date((last or first) + 1, 1, 1), zone, minutes)

    def __len__(self) -> int:
        return self.count

    @property
    def hours(self) -> float:
        """The length of one interval in hours: kW x hours is kWh."""
        return self.minutes / 60

    @property
    def step_s(self) -> int:
        return 60 * self.minutes

    @property
    def end_s(self) -> int:
        return self.start_s + self.step_s * self.count

    @property
    def starts_s(self) -> np.ndarray:
        """The start of each interval in Unix seconds."""
        return np.arange(self.start_s, self.end_s, self.step_s, dtype=np.int64)

    @property
    def clock(self) -> Clock:
        """The local clock at the start of each interval."""
        return _clock(self)

    def stamps(self) -> pl.Series:
        """The ``interval_start`` column."""
        return _stamps(self.starts_s, self.zone)

    def label(self, index: int) -> str:
        """The start of an interval as it reads in a message: ``2017-03-12 03:00-07:00``."""
        instant = datetime.fromtimestamp(self.start_s + int(index) * self.step_s, UTC)
        return instant.astimezone(ZoneInfo(self.zone)).isoformat(" ", "minutes")

    def in_zone(self, zone: str) -> "Timeline":
        """The same instants on another clock."""
        return replace(self, zone=zone)

    def resample(self, values: np.ndarray, onto: "Timeline") -> np.ndarray:
        """The time-weighted mean of a rate (a price, MW, a flag) over each interval of another timeline.

        The result is NaN wherever any part of the interval has no value.
        """
        step = int(np.gcd.reduce([self.step_s, onto.step_s, self.start_s - onto.start_s]))
        index = (np.arange(onto.start_s, onto.end_s, step) - self.start_s) // self.step_s
        inside = (index >= 0) & (index < self.count)
        fine = np.where(inside, values[np.clip(index, 0, self.count - 1)], np.nan)
        return fine.reshape(onto.count, -1).mean(axis=1)


@lru_cache(maxsize=16)
def _clock(timeline: Timeline) -> Clock:
    return Clock.at(timeline.starts_s, timeline.zone)


def _stamps(instants_s: np.ndarray, zone: str) -> pl.Series:
    instants = pl.Series("interval_start", instants_s * 1_000_000).cast(pl.Datetime("us", "UTC"))
    return instants.dt.convert_time_zone(zone)


def _instant_s(moment: str | date, zone: str) -> int:
    try:
        stamp = moment if isinstance(moment, datetime) else datetime.fromisoformat(str(moment))
    except ValueError:
        raise InputError(f"'{moment}' is not a date", "Write it as 2024-06-01 or 2024-06-01T16:00.") from None
    return int((stamp if stamp.tzinfo else stamp.replace(tzinfo=ZoneInfo(zone))).timestamp())
