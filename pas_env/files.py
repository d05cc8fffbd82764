"""Writing files so that a crash never leaves half of one."""

import os
import uuid
from pathlib import Path

from pas_env.errors import InputError


def write_atomically(path: str | Path, content: str | bytes) -> None:
    """Replace `path` by `content` in one step, making its folder if need be. Text is UTF-8."""
    path = Path(path)
    draft = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
