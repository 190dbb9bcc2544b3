"""The study file's tables about the data: where they are, and how to read and bin them."""

import codecs
import unicodedata
from collections import Counter
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from ipm2.limits import MAX_BINS
from ipm2.settings.section import Section
from ipm2.tables.dates import DAYS_IN_YEAR, FIRST_YEAR, LAST_YEAR
from ipm2.tables.sources import DateOrder


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_text(value: Any) -> Any:
    """A sheet or a site may be called 2018, which is easy to type without quotes."""
    return str(value) if type(value) is int else value


def _as_file(value: Any) -> Any:
    return {"path": value} if isinstance(value, str) else value


def _known_encoding(name: str) -> str:
    try:
        "".encode(codecs.lookup(name).name)
    except (LookupError, ValueError):
        raise ValueError('is not a known encoding. Examples are "cp1252" and "mac-roman"') from None
    return name


def _path(text: str) -> str:
    if "\0" in text or not text.strip():
        raise ValueError("is not a path")
    return text


def gear_name(text: str) -> str:
    """The form in which gear names are matched and held."""
    return " ".join(unicodedata.normalize("NFKC", text).lower().split())


Name = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_as_list)]
FilterValue = Annotated[str, BeforeValidator(_as_text)]
RowFilter = dict[
    str, Annotated[tuple[FilterValue, ...], BeforeValidator(_as_list), Field(min_length=1)]
]
Area = Annotated[float, Field(gt=0, le=1e9)]
Day = Annotated[int, Field(ge=-DAYS_IN_YEAR, le=2 * DAYS_IN_YEAR + 1)]
Year = Annotated[int, Field(ge=FIRST_YEAR - 1, le=LAST_YEAR + 1)]


class SizeConversion(Section):
    """The model's size in mm = intercept_mm + slope × the recorded size in mm."""

    slope: float = Field(default=1, gt=0, le=1000)
    """Multiplies the recorded size, in mm."""
    intercept_mm: float = 0
    """Is then added."""


class FileForm(Section):
    """Keys that [data] sets for many files, and that a single file may set for itself."""

    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """Of text with no byte-order mark, such as "cp1251". Left out: from the data."""
    date_order: DateOrder | None = None
    """Left out: from the data."""
    decimal: Literal[".", ","] | None = None
    """Settles numbers such as 1,250. Left out: from the data."""
    gear: Name | None = None
    """The gear of rows that give none."""
    soak_days: float | None = Field(default=None, gt=0)
    """The soak of trap rows that give none."""
    size_conversion: SizeConversion | None = None
    """Turns recorded catch sizes into the study's one measurement."""


class DataFile(FileForm):
    path: Annotated[str, AfterValidator(_path)]
    """From the study file. A bare path may stand for this table."""
    sheet: Name | None = None
    """Left out: the one sheet that has the needed columns."""


File = Annotated[DataFile, BeforeValidator(_as_file)]
Files = Annotated[tuple[File, ...], BeforeValidator(_as_list)]


class MarkRecaptureSettings(Section):
    marks: Files = Field(min_length=1)
    """A file, or a list of files, of marks and recaptures."""
    effort: Files = Field(min_length=1)
    """The same, of the traps set there."""
    name: Name | None = None
    """Labels the site in outputs. Left out: "site1", "site2" and so on."""
    own_catchability: bool | None = None
    """Whether its catchability differs from the trapped site's by an estimated ratio. Left out, it
    does, unless `site` is given or `model.priors` is not "default"."""
    site: Name | None = None
    """The trapped site that the marks are from, which must be one that is kept. Left out, they are
    from another."""
    area_ha: Area | None = None
    """The area of that other site."""


class DataSettings(FileForm):
    traps: Files = ()
    """A file, or a list of files, of trap sets. Required."""
    catch: Files = ()
    """The same, of animals caught. Required, and may be the file of `traps`."""
    size_at_age: Files = ()
    """A file, or a list of files."""
    recruitment_index: File | None = None
    """A file with an index of recruitment for each year."""
    area_ha: Area | None = None
    """The site's area. With another site's, it centres the ratio of their catchabilities.
    Under 1, it raises the bound on catchability."""
    mark_recapture: Annotated[tuple[MarkRecaptureSettings, ...], BeforeValidator(_as_list)] = ()
    """One table for each site and season."""
    duplicate_sets: Literal["error", "merge", "first", "separate"] = "error"
    """What to do with trap rows that share an id."""
    incomplete_sets: Literal["error", "skip"] = "error"
    """Whether sets with no pull date, soak or traps, or an unknown count, are left out with their
    catch."""
    set_key: Names = Field(default=("set_id",), min_length=1)
    """The columns that together identify a set, such as `["site", "trap", "date"]`."""
    keep_sets: RowFilter = Field(default_factory=dict)
    """Columns and values of the sets to keep, such as `{ site = ["North", "Creek"] }`."""
    keep_animals: RowFilter = Field(default_factory=dict)
    """The same for catch rows, such as `{ species = "EGC" }`."""
    drop_sets: RowFilter = Field(default_factory=dict)
    """The same, of sets to leave out."""
    drop_animals: RowFilter = Field(default_factory=dict)
    """The same, of catch rows to leave out."""


class EachColumn(Section):
    """Columns side by side that are all read: an animal's size in each, or a part of the count."""

    each: Names = Field(min_length=1)


UNION_TAGS = ("[one of]", "[each of]")
"""Steps that pydantic adds to the place of an error, and that no user wrote."""
NamesOrEach = Annotated[
    Annotated[Names, Tag(UNION_TAGS[0])] | Annotated[EachColumn, Tag(UNION_TAGS[1])],
    Discriminator(lambda value: UNION_TAGS[isinstance(value, dict | EachColumn)]),
]


class ColumnSettings(Section):
    """The team's own headers for each standard column, best first."""

    set_id: Names = ()
    """Ties catch to its set."""
    date: Names = ()
    """The pull date, which decides the period."""
    set_date: Names = ()
    """With `date`, it gives the soak."""
    year: Names = ()
    """With `month` and `day`, the pull date. Also the year of an age record or an index."""
    month: Names = ()
    """Of the pull date."""
    day: Names = ()
    """Of the pull date."""
    gear: Names = ()
    """The trap type."""
    soak_days: Names = ()
    """One trap's soak."""
    soak_hours: Names = ()
    """The same, in hours."""
    soak_minutes: Names = ()
    """The same, in minutes."""
    soak_seconds: Names = ()
    """The same, in seconds."""
    size_mm: NamesOrEach = ()
    """Carapace width, or another length. `{ each = ["CW1", "CW2"] }` reads an animal from each
    column that has a value."""
    size_cm: NamesOrEach = ()
    """The same, in cm."""
    count: NamesOrEach = ()
    """Animals on the row. `{ each = ["Males", "Females"] }` sums those columns."""
    total: Names = ()
    """A set's whole catch, of which the listed animals are a subsample. It is read only if named
    here."""
    presence: Names = ()
    """Says whether the row holds an animal."""
    category: Names = ()
    """Tells apart the counts of one trap, as sex or stage does."""
    site: Names = ()
    """For keys, filters and separate sites."""
    latitude: Names = ()
    """Decimal degrees, for the map."""
    longitude: Names = ()
    """Decimal degrees, for the map."""
    trap: Names = ()
    """For keys and filters."""
    species: Names = ()
    """For filters."""
    event: Names = ()
    """Mark or recapture."""
    traps: Names = ()
    """How many like traps the row stands for."""
    age_years: Names = ()
    """Of a size-at-age record."""
    index: Names = ()
    """Of recruitment."""

    def headers(self, key: str) -> tuple[str, ...]:
        given: tuple[str, ...] | EachColumn = getattr(self, key)
        return given.each if isinstance(given, EachColumn) else given

    def each(self, key: str) -> tuple[str, ...]:
        return self.headers(key) if isinstance(getattr(self, key), EachColumn) else ()


class MeshSettings(Section):
    min_mm: float = Field(default=0, ge=0)
    """Where the first bin starts."""
    max_mm: float = Field(default=110, gt=0, le=100_000)
    """Above every size caught."""
    bins: int = Field(default=22, ge=2, le=MAX_BINS)
    """Equal size bins, closed below and open above."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.max_mm <= self.min_mm:
            raise ValueError("max_mm must be above min_mm")
        return self


class SeasonSettings(Section):
    start_day: int | None = Field(default=None, ge=1, le=DAYS_IN_YEAR + 1)
    """Where model time is 0. Left out: 91, or the first of `period_starts`, of which it must be
    one."""
    periods: int | None = Field(default=None, ge=1)
    """How many follow `start_day`. Left out: from the data."""
    period_days: float = Field(default=14.0, ge=1, le=DAYS_IN_YEAR)
    """The length of a period, in model time too."""
    period_starts: tuple[Day, ...] | None = Field(default=None, min_length=1)
    """The first days of irregular periods, such as `[335, 350, 1, 20]`. Each still counts as
    `period_days` of model time."""
    last_day: Day | None = None
    """The last day of a stated season."""
    recruitment_day: Day = 189
    """Recruits join at the start of the period that holds this day. If none does, they join in the
    next season's first period."""
    first_year: Year | None = None
    """Extends the study back over years with no trapping."""
    last_year: Year | None = None
    """Extends it forward."""

    @property
    def stated(self) -> bool:
        return self.periods is not None or self.period_starts is not None

    @property
    def rising_starts(self) -> tuple[int, ...]:
        """`period_starts`, with those after New Year counted on past 365."""
        starts = self.period_starts or ()
        return tuple(day + DAYS_IN_YEAR * (day < starts[0]) for day in starts)

    @model_validator(mode="after")
    def _fits_in_a_year(self) -> Self:
        starts = self.rising_starts
        periods = len(starts) or self.periods or 1
        if any(b <= a or b - starts[0] >= DAYS_IN_YEAR for a, b in pairwise(starts)):
            raise ValueError("period_starts must be in order, with no repeats, and within one year")
        if starts and self.periods not in (None, len(starts)):
            raise ValueError(f"period_starts has {len(starts)} periods, so remove periods")
        if starts and self.start_day not in (None, *starts):
            raise ValueError("start_day must be one of period_starts, or be left out")
        if periods * self.period_days > DAYS_IN_YEAR:
            raise ValueError(
                f"{periods} periods of {self.period_days:g} days are more than a year. "
                "Lower period_days, or use fewer periods"
            )
        if self.last_day is not None and not self.stated:
            raise ValueError("last_day needs periods or period_starts")
        if self.first_year and self.last_year and self.last_year < self.first_year:
            raise ValueError("last_year is before first_year")
        return self


class GearSettings(Section):
    selectivity: Literal["logistic", "bell", "flat", "ignore"] | None = None
    """Required, unless the gear is fukui or shrimp (logistic) or minnow (bell). "ignore" leaves out
    its sets and catch."""
    aliases: Names = ()
    """Other names that the files use for this gear."""
    keep_unused: bool = False
    """Whether the gear stays in the model, on its priors, even if no row uses it."""


def _lower_gear_names(gears: dict[str, GearSettings]) -> dict[str, GearSettings]:
    names = [
        name for key, gear in gears.items() for name in {*map(gear_name, (key, *gear.aliases))}
    ]
    if "" in names:
        raise ValueError("a gear's name cannot be blank")
    if twice := [name for name, uses in Counter(names).items() if uses > 1]:
        raise ValueError(f'two gears are called "{twice[0]}" (letter case does not count)')
    return {gear_name(name): gear for name, gear in gears.items()}


Gears = Annotated[dict[str, GearSettings], AfterValidator(_lower_gear_names)]
