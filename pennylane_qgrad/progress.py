"""A progress bar that stays out of the way of short runs and of logs."""

import sys
from typing import Any

_QUIET_SECONDS = 2.0
_SHARE = "{unit}: {percentage:3.0f}%|{bar}| [{elapsed}<{remaining}]"


def progress_bar(total: int, unit: str, progress: bool | None, is_part: bool = False) -> Any:
    """A bar that, for ``progress=None``, appears after two seconds in a terminal or a notebook.

    The bar of a mere part of a run shows a share and no count, and goes away when it is full.
    """
    from tqdm.auto import tqdm  # it probes for a notebook on import

    is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    is_shown = is_watched if progress is None else bool(progress)
    delay = _QUIET_SECONDS if progress is None else 0
    style = {"leave": False, "bar_format": _SHARE} if is_part else {}
    return tqdm(total=total, unit=unit, disable=not is_shown, delay=delay, **style)
