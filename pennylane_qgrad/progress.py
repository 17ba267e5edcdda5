"""A progress bar that stays out of the way of short runs and of logs."""

import sys
from typing import Any

_QUIET_SECONDS = 2.0


def progress_bar(total: int, unit: str, progress: bool | None) -> Any:
    """With None, it appears after two seconds, and only in a terminal or a notebook."""
    from tqdm.auto import tqdm  # it probes for a notebook on import

    is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    is_shown = is_watched if progress is None else bool(progress)
    delay = _QUIET_SECONDS if progress is None else 0
    return tqdm(total=total, unit=unit, disable=not is_shown, delay=delay)
