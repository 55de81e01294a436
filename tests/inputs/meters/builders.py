"""Small meter files, written by the tests themselves."""

import warnings
from datetime import datetime, timedelta

import numpy as np
from polars.testing import assert_frame_equal

from ratesim.inputs.read import read_loads

PACIFIC = "America/Los_Angeles"


def write(folder, text, name="meter.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def read(folder, text, **options):
    return read_loads(write(folder, text), **{"tz": PACIFIC, **options})


def rows(start, values, minutes=60, form="%Y-%m-%d %H:%M", before=""):
    """Lines of a stamp and a value, with the stamps evenly spaced on the wall clock."""
    first = datetime.fromisoformat(start)
    stamps = (first + timedelta(minutes=minutes * index) for index in range(len(values)))
    return "".join(f"{before}{stamp:{form}},{value}\n" for stamp, value in zip(stamps, values, strict=True))


def net(loads, row=0):
    """A customer's net kWh, with None for a gap."""
    return [None if np.isnan(kwh) else round(kwh, 9) for kwh in loads.read().net_kwh[row].tolist()]


def ids(loads):
    return loads.customers["customer_id"].to_list()


def quality(loads, *names, row=0):
    return loads.quality.select(names).row(row)


def entry(content, own="", related=(), title=""):
    links = [f'<link rel="self" href="{own}"/>'] * bool(own)
    links += [f'<link rel="related" href="{link}"/>' for link in related]
    return f"<entry>{''.join(links)}<title>{title}</title><content>{content}</content></entry>"


def element(name, body="", **fields):
    inner = "".join(f"<{field}>{value}</{field}>" for field, value in fields.items())
    return f'<{name} xmlns="http://naesb.org/espi">{inner}{body}</{name}>'


def block(values, start=1_704_096_000, seconds=3600):
    """An IntervalBlock from 2024-01-01 00:00 Pacific time."""
    readings = (
        f"<IntervalReading><timePeriod><duration>{seconds}</duration><start>{start + index * seconds}</start>"
        f"</timePeriod><value>{value}</value></IntervalReading>"
        for index, value in enumerate(values)
    )
    return element("IntervalBlock", "".join(readings))


def series(point, number, values, seconds=3600, **reading_type):
    """The three linked entries of one channel of a usage point."""
    meter, kind = f"UsagePoint/{point}/MeterReading/{number}", f"ReadingType/{point}{number}"
    return (
        entry(element("MeterReading"), meter, [kind])
        + entry(block(values, seconds=seconds), f"{meter}/IntervalBlock/1")
        + entry(element("ReadingType", **{"uom": 72, **reading_type}), kind)
    )


def usage_point(name, kind=0):
    return entry(
        element("UsagePoint", f"<ServiceCategory><kind>{kind}</kind></ServiceCategory>"), f"UsagePoint/{name}"
    )


def feed(*entries):
    return f'<?xml version="1.0"?>\n<feed xmlns="http://www.w3.org/2005/Atom">{"".join(entries)}</feed>'


def outcome(source):
    """The loads, and every warning."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        loads = read_loads(source, tz=PACIFIC)
    return loads, [str(warning.message) for warning in said]


def assert_same_outcome(one, other):
    (loads, said), (expected, warned) = one, other
    assert (loads.timeline, said) == (expected.timeline, warned)
    for name in ("customers", "quality", "set_aside"):
        assert_frame_equal(getattr(loads, name), getattr(expected, name), check_exact=True)
    np.testing.assert_equal(vars(loads.read()), vars(expected.read()))
