"""Writing a file so that a failure leaves the previous one intact."""

import os
import secrets
import shutil
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Put ``data`` at ``path`` whole, or raise OSError and change nothing.

    A symbolic link is followed, and a file that is replaced keeps its permissions.
    """
    if Path(path).exists() and not Path(path).is_file():
        # A pipe or device must be written to: renaming over it would remove it.
        Path(path).write_bytes(data)
        return
    target = Path(os.path.realpath(path))
    # In the same folder, because a rename is atomic only within one file system.
    temporary = target.with_name(f".cfbook-{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, temporary)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
