"""Finding out before a long run that its result can be saved."""

import os
from pathlib import Path

from pas_env.errors import InputError


def require_writable(file: str | Path) -> None:
    """Raise `InputError` if `write_atomically` would fail for lack of a place or a permission. Creates nothing."""
    path = Path(file).absolute()
    try:
        folder = next(parent for parent in path.parents if parent.exists())
        faults = {
            "it is a folder or a device": path.exists() and not path.is_file(),
            f"{folder} is not a folder": not folder.is_dir(),
            f"no permission to write in {folder}": not os.access(folder, os.W_OK | os.X_OK),
        }
    except OSError as error:
        faults = {str(error.strerror): True}
    for cause, found in faults.items():
        if found:
            raise InputError(f"{file}: cannot be written: {cause}")
