"""Times that are plain numbers: elapsed time, the ticks of a calendar, or hhmmss."""

import datetime
import re
from dataclasses import dataclass

import numpy as np

from pyctl.arrays import Array
from pyctl.errors import InputError
from pyctl.files.tables.cells import TEXT, Cells, is_text, name_and_unit, spread
from pyctl.files.tables.dates import DAY
from pyctl.files.tables.headers import is_count_name, unit_in_header
from pyctl.files.tables.timeline import LONGEST_TIME, SECONDS


@dataclass(frozen=True)
class Epoch:
    """A way to write dates as numbers, and the numbers that recent dates then have."""

    name: str
    zero: datetime.date
    tick: float  # s
    low: float
    high: float


_UNIX, _EXCEL = datetime.date(1970, 1, 1), datetime.date(1899, 12, 30)
_WINCC = Epoch("millionths of a day", _EXCEL, DAY / 1e6, 3.3e10, 7.5e10)
_EPOCHS = (
    Epoch("Excel dates", _EXCEL, DAY, 25_000, 75_000),
    Epoch("LabVIEW's time", datetime.date(1904, 1, 1), 1.0, 2.8e9, 4.3e9),
    Epoch("Windows ticks of 100 ns", datetime.date(1601, 1, 1), 1e-7, 1.2e17, 1.6e17),
    Epoch(".NET ticks of 100 ns", datetime.date(1, 1, 1), 1e-7, 6.2e17, 6.7e17),
    *(
        Epoch(f"Unix time, in {unit}", _UNIX, tick, 6e8 / tick, 4e9 / tick)
        for unit, tick in SECONDS.items()
        if tick <= 1
    ),
    Epoch("MATLAB dates", datetime.date(1, 1, 1), DAY, 720_000, 770_000),
)


@dataclass(frozen=True)
class Counted:
    """Times in a `unit`. Dates count from a `start`, in s as a `Calendar` has it."""

    times: Array
    unit: str
    stamped: bool = False  # whether the unit is s because they are dates
    start: float | None = None
    zoned: bool = False


def _epoch(numbers: Array, name: str) -> Epoch | None:
    """Return the calendar whose dates these numbers look like."""
    valid = np.unique(numbers[np.isfinite(numbers)])
    step = float(np.median(np.diff(valid))) if len(valid) > 1 else 1.0
    is_round = abs(step * 1000 - round(step * 1000)) < 1e-4
    in_days = "date" in name.casefold() or (step < 0.05 and not is_round)
    for epoch in (_WINCC,) * (name == "Time_ms") + _EPOCHS:
        fits = valid.size and epoch.low < valid[0] and valid[-1] < epoch.high
        # A logger's count of ms or µs since it started gets as large as Unix time.
        if epoch.tick == 1 and step >= 100 and round(step) % 60:
            continue
        if fits and (in_days or epoch.tick != DAY):
            return epoch
    return None


def _dates(numbers: Array, cells: Cells, epoch: Epoch) -> Counted:
    """Return the seconds since the midnight before the first date."""
    days = int(np.nanmin(numbers) * epoch.tick // DAY)
    midnight = days * round(DAY / epoch.tick)
    ticks = numbers - midnight
    if epoch.high > 2**53 and is_text(cells):  # A float would lose the last digits.
        whole = np.strings.isdecimal(cells) & np.isfinite(numbers)
        ticks[whole] = cells[whole].astype(np.int64) - midnight
    times = np.round(
        ticks * epoch.tick, 3 if epoch.tick > 0.01 and epoch.tick != 1 else 9
    )
    days += epoch.zero.toordinal() - 367 * epoch.name.startswith("MATLAB")
    zoned = epoch.tick <= 1 and epoch is not _WINCC
    return Counted(times, "s", True, days * DAY, zoned)


def _doubt(numbers: Array, name: str, header: str) -> str:
    steps = np.abs(np.diff(numbers[np.isfinite(numbers)]))
    if is_count_name(header) and steps.size and np.mean(steps == 1) > 0.9:
        return (
            f"{name!r} looks like a row number, and was read as seconds. If the rows "
            "are not 1 s apart, give --sample-time."
        )
    return f"{name!r} states no unit, so it is in s. --time-unit overrides this."


def read_counted(
    numbers: Array,
    cells: Cells,
    header: tuple[str, str, str],
    wanted: str,
    notes: list[str],
    doubts: list[str],
) -> Counted:
    """Return numbers as times. The `header` is the name, the text as typed, and unit.

    A unit that is `wanted` is that of the numbers, unless they are plainly dates.
    """
    name, typed, unit = header
    if (np.abs(numbers) > LONGEST_TIME).any():
        raise InputError(f"{name!r} has numbers too large for times.")
    stated, count = unit_in_header(name_and_unit(typed)[0], unit)
    epoch = _epoch(numbers, name)
    if epoch and epoch.tick == 1 and wanted in ("ms", "us", "ns"):
        epoch = None
    ticks = epoch and count != 1 and np.isclose(SECONDS[stated] * count / epoch.tick, 1)
    if stated and not ticks and epoch is not _WINCC:
        if epoch and SECONDS[stated] == epoch.tick and wanted in ("", stated):
            dates = _dates(numbers, cells, epoch)
            times = np.round(dates.times / epoch.tick, 9)
            return Counted(times, stated, False, dates.start, dates.zoned)
        return Counted(numbers * count, wanted or stated)
    if not wanted and re.fullmatch(r"[pf]s(ec)?|weeks?|months?|years?|m", unit):
        raise InputError(
            f"{name!r} is in {unit!r}. Give --time-unit, which is one of "
            f"{', '.join(SECONDS)}."
        )
    if epoch:
        plain = re.search("date|stamp|ticks|filetime", name.casefold()) or stated
        if plain or not wanted:
            escape = "" if plain else " --time-unit overrides this."
            notes.append(f"{name!r} was read as {epoch.name}.{escape}")
            return _dates(numbers, cells, epoch)
        notes.append(f"{name!r} looks like {epoch.name}, but was read in {wanted}.")
    elif not wanted:
        doubts.append(_doubt(numbers, name, typed))
    return Counted(numbers, wanted or "s")


def clock_text(hours: Array, minutes: Array, seconds: Array) -> Cells:
    """Return times of day as text, which is blank where a part is missing."""
    parts = np.nan_to_num([hours, minutes, seconds // 1, seconds % 1 * 1e6 + 0.5])
    text: Cells = np.full(len(hours), "", TEXT)
    for mark, part in zip(["", ":", ":", "."], parts.clip(0, 999_999), strict=True):
        # NumPy 2.0, which Colab has, can pad only text of a fixed width.
        digits = np.strings.zfill(
            part.astype(int).astype("U6"), 6 if mark == "." else 2
        )
        text = np.strings.add(np.strings.add(text, mark), digits.astype(TEXT))
    text[np.isnan(hours + minutes + seconds)] = ""
    return text


def packed_clock(numbers: Array, cells: Cells, stated: bool) -> Cells | None:
    """Return numbers such as 93000 as 9:30:00, if that is `stated` or plain to see."""
    valid = np.isfinite(numbers)
    hours, rest = np.divmod(numbers, 10_000)
    minutes, seconds = np.divmod(rest, 100)
    wrong = (hours < 0) | (hours > 24) | (minutes >= 60) | (seconds >= 60)
    if not valid.any() or wrong.sum() > stated * valid.sum() / 2:
        return None
    raw = np.abs(np.diff(numbers[valid]))
    steps = np.diff((3600 * hours + 60 * minutes + seconds)[valid])
    steps = np.abs((steps + DAY / 2) % DAY - DAY / 2)
    if not stated and steps.any():
        # Read as they stand, they would jump by 40 at each new minute or hour.
        jumps = raw > 1.2 * np.median(raw[raw > 0])
        mended = steps[jumps] <= 1.2 * np.median(steps[steps > 0])
        padded = all(re.fullmatch(r"0(?!0)\d{5}", cell) for cell in spread(cells))
        stated = padded or (len(steps) >= 10 and 2 * mended.sum() > len(mended))
    return (
        clock_text(np.where(wrong, np.nan, hours), minutes, seconds) if stated else None
    )
