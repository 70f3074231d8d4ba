"""Read a saved controller of any kind."""

from __future__ import annotations

import os
from typing import Any

from olcontrol._addon import controller as addon
from olcontrol._addon.storage import MARK
from olcontrol._engine import controller as engine
from olcontrol._engine.storage.format import check_base
from olcontrol._runtime import archive
from olcontrol._runtime.callables import Function, copied


def load(path: str | os.PathLike[str], base: Function | None = None) -> Any:
    """Read the controller or add-on that ``save`` wrote to ``path``.

    It resumes bit for bit, or with all that it had learned if an older format holds it. If it sits
    on a callable, pass that again as ``base``, in its first state.

    Raises
    ------
    ValueError
        If the file is damaged, or was written by a newer release.
    """
    arrays = archive.read(path)
    check_base(path, arrays, base)
    base = None if base is None else copied(base)
    try:
        return addon.restored(arrays) if MARK in arrays else engine.restored(arrays, base)
    except KeyError as error:
        raise archive.damaged(path, f"{error} is missing") from None
    except (ValueError, TypeError, IndexError) as error:
        raise archive.damaged(path, error) from None
