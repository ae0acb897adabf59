"""The layouts of the census's tables. A function for each turns it into a list of `Place`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cbcp.calibration.census.downloads import sheets_of
from cbcp.errors import InputError
from cbcp.files.grid import Grid, Line, warn_of_later_sheets
from cbcp.files.names import key

# The lower ends of each table's brackets, in dollars.
PERCENT_BRACKETS = [1000 * end for end in (0, 10, 15, 25, 35, 50, 75, 100, 150, 200)]
COUNT_BRACKETS = [
    1000 * end for end in (0, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 100, 125, 150, 200)
]


class _Codes(NamedTuple):
    """How a table heads its estimates. Number 1 is the total, and the brackets follow.

    Labels and the order of columns change between years, but the codes do not.
    """

    pattern: str
    lower_ends_usd: list[int]
    names_its_table: bool

    def code(self, number: int) -> str:
        """The heading of one estimate."""
        return self.pattern.format(number)


_ALL_CODES = (
    _Codes("S1901_C01_{:03}E", PERCENT_BRACKETS, names_its_table=True),
    _Codes("B19001_{:03}E", COUNT_BRACKETS, names_its_table=True),
    # American FactFinder, the census's earlier website, gave every table the same codes.
    _Codes("HC01_EST_VC{:02}", PERCENT_BRACKETS, names_its_table=False),
    _Codes("HD01_VD{:02}", COUNT_BRACKETS, names_its_table=False),
)
_TABLE_IN_FILE_NAME = r"(?<![A-Za-z0-9])(S\d{4}|[BC]\d{5}[A-I]?|DP0\d)(?![A-Za-z0-9])"
_NAME_HEADINGS = ("name", "geodisplaylabel", "geographicareaname", "geoname", "geography")
_CODE_HEADINGS = ("geoid", "geoid2", "geoid10", "geoid20", "fips", "fipscode", "ucgid", "id")
# The API gives a place's code in parts, which join in this order.
_CODE_PARTS = (
    "state",
    "county",
    "countysubdivision",
    "place",
    "tract",
    "blockgroup",
    "zipcodetabulationarea",
    "zcta",
)
_LABELS_HEADING = key("Label (Grouping)")
_KINDS_OF_HOUSEHOLD = ("households", "families", "marriedcouplefamilies", "nonfamilyhouseholds")


class Cell(NamedTuple):
    """A figure as it is written, and where."""

    row_label: object
    column: str
    text: str


class Place:
    """One place's figures, unread.

    Attributes:
        name: As the census gives it or, failing that, its code.
        code: What tells it from another place of the same name.
        households: The number of households, if the file has it.
        brackets: Each bracket's count or percentage, by its lower end in dollars.
    """

    def __init__(self, name: str, code: str) -> None:
        self.name = name
        self.code = code
        self.households: Cell | None = None
        self.brackets: dict[int, Cell] = {}

    def add(self, label: str, cell: Cell) -> None:
        """Keep a figure, if its label is that of the total or of a bracket."""
        lower_usd = _lower_end_usd(label)
        if lower_usd in self.brackets:
            raise InputError(
                f"row {cell.row_label}: the bracket {label!r} comes a second time, so this is "
                "another table than S1901 or B19001. Download one of those."
            )
        if lower_usd is not None:
            self.brackets[lower_usd] = cell
        elif _last_part(label).rstrip(":") == "total":
            self.households = cell

    def texts(self) -> list[str]:
        """Every figure as it is written."""
        return [cell.text for cell in (self.households, *self.brackets.values()) if cell]


def _last_part(label: str) -> str:
    """The end of a label such as "Estimate!!Total:!!Less than $10,000", in lower case."""
    return re.split("!!|;| - ", label)[-1].strip().lower()


def _lower_end_usd(label: str) -> int | None:
    """The lower end of the bracket that a label names, if it names one."""
    bracket = _last_part(label)
    if bracket.startswith("less than $"):
        return 0
    start = re.match(r"\$(?P<dollars>\d[\d,]{0,12}) (to|or more)", bracket)
    return int(start["dollars"].replace(",", "")) if start else None


class Table(NamedTuple):
    """A sheet and its places. It `is_certain` unless only its figures can show which it is."""

    sheet: Grid
    places: list[Place]
    is_certain: bool


def find_table(path: Path) -> Table:
    """The first sheet that has a known header."""
    sheets = sheets_of(path)
    for position, sheet in enumerate(sheets):
        table = _table_in(sheet)
        if table is not None:
            warn_of_later_sheets([sheet, *filter(_has_known_header, sheets[position + 1 :])])
            return table
    raise not_incomes(path)


def _table_in(sheet: Grid) -> Table | None:
    for position, header in enumerate(sheet.top_lines):
        table = _table_under(header, sheet.lines[position + 1 :], sheet)
        if table is not None:
            return table
    return None


def _has_known_header(sheet: Grid) -> bool:
    try:
        return _table_in(sheet) is not None
    except InputError:  # The fault is in the table under the header.
        return True


def not_incomes(place: object, why: str = "") -> InputError:
    """The error for a file of another kind."""
    return InputError(
        f"{place}: this is not a table of household incomes{why}. Give the census's table S1901 or "
        "B19001, as it was downloaded."
    )


def _table_under(header: Line, body: list[Line], sheet: Grid) -> Table | None:
    """The table, in the layout that this header shows. None if it is not a header."""
    keys = [key(cell) for cell in header.cells]
    for codes in _ALL_CODES:
        if key(codes.code(2)) in keys:
            return _coded_table(header, body, sheet, codes)
    if _LABELS_HEADING not in keys:
        return None

    _check_file_name(sheet)
    labels_at = keys.index(_LABELS_HEADING)
    is_transposed = any(_lower_end_usd(cell) == 0 for cell in header.cells)
    layout = _places_in_rows if is_transposed else _places_in_columns
    try:
        return Table(sheet, list(layout(header, body, labels_at)), is_certain=True)
    except InputError as error:
        raise InputError(f"{sheet.place}, {error}") from None


def _check_file_name(sheet: Grid) -> None:
    """Refuse a download that is named for another table. That of families has the same brackets."""
    named = re.findall(_TABLE_IN_FILE_NAME, Path(sheet.place).name)
    if named and {"S1901", "B19001"}.isdisjoint(named):
        raise not_incomes(sheet.place, f", since its name says that it is table {named[0]}")


def _coded_table(header: Line, body: list[Line], sheet: Grid, codes: _Codes) -> Table:
    """A download or a reply of the API: a row for each place, under the census's codes."""
    keys = [key(cell) for cell in header.cells]
    for number in range(1, len(codes.lower_ends_usd) + 2):
        if keys.count(key(codes.code(number))) > 1:
            raise InputError(
                f"{sheet.place}, row {header.label}, column {codes.code(number)}: it appears "
                "twice. Remove one."
            )

    places = []
    labels = None
    for line in body:
        cells = dict(zip(keys, line.cells, strict=False))
        if any("!!" in cell or "Estimate;" in cell for cell in line.cells):
            labels = cells
        elif line.cells != header.cells:  # It comes again where two files were joined.
            _check_width(sheet, header, line)
            places.append(_coded_place(line.label, cells, codes))

    if not codes.names_its_table:
        _check_file_name(sheet)
        if labels is not None:
            _check_labels(sheet, labels, codes)
    return Table(sheet, places, is_certain=codes.names_its_table or labels is not None)


def _check_width(sheet: Grid, header: Line, line: Line) -> None:
    if sheet.delimiter and any(line.cells[len(header.cells) :]):
        raise InputError(
            f"{sheet.place}, row {line.label}: there are more values than headings. Put quotes "
            f"around any name that holds {sheet.delimiter!r}."
        )


def _check_labels(sheet: Grid, labels: dict[str, str], codes: _Codes) -> None:
    for number, lower_usd in enumerate(codes.lower_ends_usd, start=2):
        label = labels.get(key(codes.code(number)), "")
        if _lower_end_usd(label) != lower_usd:
            raise not_incomes(sheet.place, f", since {codes.code(number)} is labelled {label!r}")


def _coded_place(row_label: object, cells: dict[str, str], codes: _Codes) -> Place:
    def first_filled(headings: tuple[str, ...]) -> str:
        return next((cells[heading] for heading in headings if cells.get(heading)), "")

    parts = [cells[part] for part in _CODE_PARTS if cells.get(part)]
    joint = "" if all(part.isdigit() for part in parts) else ", "
    place_code = first_filled(_CODE_HEADINGS) or joint.join(parts) or f"row {row_label}"
    place = Place(first_filled(_NAME_HEADINGS) or place_code, place_code)

    total_code = codes.code(1)
    if key(total_code) in cells:
        place.households = Cell(row_label, total_code, cells[key(total_code)])
    for number, lower_usd in enumerate(codes.lower_ends_usd, start=2):
        code = codes.code(number)
        place.brackets[lower_usd] = Cell(row_label, code, cells.get(key(code), ""))
    return place


def _places_in_columns(header: Line, body: list[Line], labels_at: int) -> Iterator[Place]:
    """The table as the website shows it: a row for each bracket, and columns for each place."""
    for position, heading in enumerate(header.cells):
        name, *qualifiers = heading.split("!!")
        if list(map(key, qualifiers)) in (["households", "estimate"], ["estimate"]):
            place = Place(name, f"column {position + 1}")
            for line in body:
                place.add(line.cell(labels_at), Cell(line.label, heading, line.cell(position)))
            yield place


def _places_in_rows(header: Line, body: list[Line], labels_at: int) -> Iterator[Place]:
    """The same, transposed: a column for each bracket. Each place heads a block of rows.

    A block may have a part for each kind of household, of which only "Households" is wanted.
    """
    name = ""
    in_wanted_part = True
    for line in body:
        label = line.cell(labels_at)
        if key(label) in _KINDS_OF_HOUSEHOLD:
            in_wanted_part = key(label) == "households"
        elif key(label) not in ("estimate", "marginoferror"):
            name = label
            in_wanted_part = True
        elif key(label) == "estimate" and in_wanted_part:
            place = Place(name, f"row {line.label}")
            for position, heading in enumerate(header.cells):
                place.add(heading, Cell(line.label, heading, line.cell(position)))
            yield place
