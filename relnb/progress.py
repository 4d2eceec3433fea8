"""One progress bar for all long work."""

from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress_bar(
    items: Iterable[Any] | None = None, *, label: str, total: int | None = None, show: bool = True
) -> tqdm:
    """A text bar on stderr. It appears only after a second, so quick work prints nothing."""
    return tqdm(items, desc=label, total=total, disable=not show, delay=1.0, leave=False)
