"""Write an .npz archive so that a power cut loses nothing, and read one without trusting it."""

from __future__ import annotations

import os
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from olcontrol._checks import Array

FORMAT = "olcontrol controller"
# Any change to a part's state needs a new version, with a migration and a fixture.
VERSION = 7


def write(path: str | os.PathLike[str], arrays: dict[str, Any]) -> None:
    """Write beside ``path`` and rename, so that the old file stays whole until the new one is."""
    arrays = arrays | {"format": FORMAT, "version": VERSION}
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {path}: create the folder {target.parent} first.")
    if target.is_dir():
        raise IsADirectoryError(f"Cannot save to {path}, which is a folder; name a file in it.")
    # One name for each target, so that the next save removes what a killed one left.
    partial = target.with_name(f".{uuid.uuid5(uuid.NAMESPACE_URL, ascii(target.name)).hex}.partial")
    with _locked(target.parent):
        partial.unlink(missing_ok=True)
        try:
            with open(partial, "xb") as file:
                np.savez(file, allow_pickle=False, **arrays)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                partial.chmod(target.stat().st_mode)
            os.replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Keep other saves out of a folder, and then make its renames survive a power cut."""
    if os.name != "posix":  # There, a file that is being written cannot be removed.
        yield
        return
    import fcntl

    folder = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        yield
        os.fsync(folder)
    finally:
        os.close(folder)


def damaged(path: str | os.PathLike[str], cause: object) -> ValueError:
    """The error for a file that cannot be trusted."""
    return ValueError(
        f"{path} is damaged or is not a saved olcontrol controller ({cause}). "
        "Restore a copy of it, or start again with attach, improve or design."
    )


def read(path: str | os.PathLike[str]) -> dict[str, Array]:
    """Read every array, checking the checksums and the version."""
    with open(path, "rb") as file:
        try:
            if name := zipfile.ZipFile(file).testzip():
                raise ValueError(f"{name} fails its checksum")
            file.seek(0)
            arrays = dict(np.load(file, allow_pickle=False))
            if str(arrays.get("format")) != FORMAT:
                raise ValueError("it has no format mark")
            version = int(arrays["version"])
        except Exception as error:  # Damage surfaces as a dozen kinds, from zlib to tokenize.
            raise damaged(path, error) from None
    if version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this olcontrol reads up to {VERSION}. "
            "It was saved by a newer release: upgrade olcontrol."
        )
    return arrays


def restore(views: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Copy the saved arrays into the views of the same keys."""
    for key, view in views.items():
        if arrays[key].shape != view.shape or np.isnan(arrays[key]).any():
            raise ValueError(f"its {key} has the wrong shape, or holds a NaN")
        view[...] = arrays[key]
