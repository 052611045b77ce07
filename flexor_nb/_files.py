"""Writes a file whole or not at all."""

import os
import shutil
import uuid
from pathlib import Path

from flexor_nb._messages.errors import PlanError


def write_whole(path: Path, content: bytes) -> Path:
    """An earlier file stays intact if the write fails."""
    path = path.expanduser()
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        try:
            draft.write_bytes(content)
            if target.is_file():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise PlanError(
            f"'{path}' could not be written: {error.strerror or error}. Choose a folder that exists and can "
            "be written to, and close the file if another program has it open."
        ) from error
    return path
