"""Read a saved controller of any kind."""

from __future__ import annotations

import os
from typing import Any

from olcontrol._addon import migration
from olcontrol._addon.controller import AddOn
from olcontrol._addon.independent_controller import IndependentAddOn
from olcontrol._addon.storage import MARK, SHAPES
from olcontrol._engine import controller as engine
from olcontrol._engine.storage.format import check_base
from olcontrol._runtime import archive
from olcontrol._runtime.callable_base.analysis import require_stabilising
from olcontrol._runtime.callable_base.copies import Function, checked_copy, copied
from olcontrol._runtime.callable_base.saving import changed_settings
from olcontrol.linear.model_warnings import warn


def load(path: str | os.PathLike[str], base: Function | None = None) -> Any:
    """Read the controller or add-on that ``save`` wrote to ``path``.

    It resumes bit for bit, or with all that it had learned if an older format holds it. If the
    first sample does not follow from the saved run, it keeps its law and fades it in from zero.

    If it sits on a callable, pass that again as ``base``, in its first state. Its numbers are
    replaced by the saved ones, with a warning if a gain differs.

    Returns
    -------
    AddOn, FTRLController or ImprovedController
        The kind that was saved, ready for its next ``step``.

    Raises
    ------
    ValueError
        If the file is damaged, was written by a newer release, or ``base`` is unstable.

    See Also
    --------
    attach, design, improve : These make what can be saved.
    """
    arrays = archive.read(path)
    check_base(path, arrays, base)
    base = None if base is None else copied(base)
    try:
        if MARK in arrays:
            arrays = migration.from_version_6(arrays) if arrays["version"] == 6 else arrays
            return (IndependentAddOn if SHAPES + MARK in arrays else AddOn)._restored(arrays)
        controller = engine.restored(arrays, base)
    except KeyError as error:
        raise archive.damaged(path, f"{error} is missing") from None
    except (ValueError, TypeError, IndexError) as error:
        raise archive.damaged(path, error) from None
    if base is not None:
        problem, saved = controller._problem, controller._bases[0]
        require_stabilising(checked_copy(base, problem.plant), problem.plant, problem.delay)
        if names := changed_settings(base, saved, problem.plant):
            warn(
                f"base differs from the one saved in {path}, in {', '.join(names)}. The file's "
                "values replace the given ones. To run a retuned base, call improve again."
            )
    return controller
