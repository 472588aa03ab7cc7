"""Writing a file so that it is either the old one or the new one, never a part of either."""

import os
import shutil
import uuid
from pathlib import Path

from svarma_pm.errors import InputError


def as_path(path: object) -> Path:
    """Return a user's path, with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A path must be a string or a Path, not {type(path).__name__}.")
    return Path(path).expanduser()


def writable(path: object) -> Path:
    """Return where `path` leads, if a file can be put there."""
    target = as_path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is a folder or a device, not a file.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: its folder does not exist.")
    return target


def write_atomically(path: str | os.PathLike[str], content: bytes | memoryview) -> None:
    """Write beside the target, force the bytes to disk, then rename. On any failure the old file stays whole."""
    target = writable(path)
    scratch = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with scratch.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)
