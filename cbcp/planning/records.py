"""A table as plain rows, for JSON and for workbooks."""

from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    import pandas as pd


def as_records(table: "pd.DataFrame") -> list[dict[str, object]]:
    """A table's rows, with None for what is missing."""
    with_none = table.astype(object).where(table.notna(), None)
    return cast(list[dict[str, object]], with_none.to_dict("records"))
