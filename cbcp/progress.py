"""Progress bars on standard error, which appear only once the work has taken a while."""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, NoReturn, TypeVar

if TYPE_CHECKING:
    from tqdm import tqdm

QUIET_SECONDS = 2

Item = TypeVar("Item")


def bar(label: str, total: int | None, shown: bool | None) -> "tqdm[NoReturn]":
    """A bar to update by hand. If `shown` is None, it appears only on a terminal."""
    from tqdm import tqdm

    hidden = None if shown is None else not shown
    return tqdm(desc=label, total=total, delay=QUIET_SECONDS, leave=False, disable=hidden)


def counted(items: Collection[Item], label: str, shown: bool | None) -> Iterator[Item]:
    """The items, with a bar that counts them off."""
    with bar(label, len(items), shown) as counter:
        for item in items:
            yield item
            counter.update()
