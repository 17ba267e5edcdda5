"""Writing a file so that a failure, or a crash, leaves the old one whole."""

import os
import secrets
import shutil
from pathlib import Path


def replace_file(path: str | os.PathLike[str], data: bytes) -> None:
    """Put ``data`` at ``path`` in one atomic move. A link is followed, and permissions are kept."""
    target = Path(path)
    if target.exists() and not target.is_file():  # a pipe or a terminal has nothing to keep
        target.write_bytes(data)
        return
    target = target.resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.draft")
    try:
        with draft.open("xb") as file:
            if target.exists():
                target.open("ab").close()  # a move alone would replace even a read-only file
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)
