"""The methods by which a controller becomes firmware."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any


class Exportable:
    """A subclass says which form of firmware it makes, and whether float will do."""

    def _form(self, learning: bool | None) -> Any:
        raise NotImplementedError

    def _float_fault(self) -> str:
        """Why float will not do, or nothing."""
        raise NotImplementedError

    def _remarks(self) -> str:
        """What the header adds to its first sentence."""
        return ""

    def _precision(self, form: Any, precision: str | None) -> tuple[str, str]:
        """The precision to use, and why it is double if that was not asked for."""
        from olcontrol.firmware.law import checked_precision
        from olcontrol.firmware.rounding import range_fault

        if precision is not None:
            checked_precision(precision)
        fault = "" if precision == "double" else range_fault(form) or self._float_fault()
        if fault and precision == "float":
            raise ValueError(
                f"precision is 'float', which will not do here: {fault} Or pass "
                "precision='double', or leave it out."
            )
        return "double" if fault else precision or "float", fault

    def _firmware(self, name: str, precision: str | None, learning: bool | None) -> Any:
        from olcontrol.firmware.export import check_name, generate

        if learning not in (None, True, False):
            raise ValueError(f"learning is {learning!r}; pass True or False.")
        check_name(name)
        form = self._form(learning)
        form = replace(form, about=form.about + self._remarks())
        return generate(form, name, *self._precision(form, precision))

    def export(
        self,
        folder: str | os.PathLike[str],
        name: str = "controller",
        precision: str | None = None,
        *,
        learning: bool | None = None,
    ) -> tuple[Path, Path]:
        """Write the controller, as learned so far, as C: ``name``.h and .c in ``folder``.

        ``precision`` is "float" or "double". By default it is float, unless a check finds that
        float will not do: then it is double, and asking for float is refused. With
        ``learning=False`` the law is frozen, and far smaller; an add-on's always is. Prints the
        memory needed and the reason for any double, and returns the two paths.
        """
        firmware = self._firmware(name, precision, learning)
        paths = firmware.write(Path(folder))
        print(firmware)
        return paths

    def law_bytes(self, precision: str | None = None) -> bytes:
        """The law as learned so far, with a checksum, for ``load_law`` in a frozen export.

        ``precision`` must be that of the export. By default it is chosen as `export` does.
        """
        from olcontrol.firmware.law import block

        form = self._form(False)
        return block(form, precision or self._precision(form, None)[0])
