"""The methods by which a controller becomes firmware."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any


class Exportable:
    """A subclass says which form of firmware it makes, and whether float will do."""

    def _form(self, learning: bool | None) -> Any:
        raise NotImplementedError

    def _check_float(self) -> None:
        raise NotImplementedError

    def _firmware(self, name: str, precision: str, learning: bool | None) -> Any:
        from olcontrol.firmware.export import generate

        if learning not in (None, True, False):
            raise ValueError(f"learning is {learning!r}; pass True or False.")
        firmware = generate(self._form(learning), name, precision)
        if precision == "float":
            self._check_float()
        return firmware

    def export(
        self,
        folder: str | os.PathLike[str],
        name: str = "controller",
        precision: str = "float",
        *,
        learning: bool | None = None,
    ) -> tuple[Path, Path]:
        """Write the controller, as learned so far, as C: ``name``.h and .c in ``folder``.

        ``precision`` is "float" or "double", with a warning if float will not do. With
        ``learning=False`` the law is frozen, and far smaller; an add-on's always is. Prints the
        memory needed, and returns the two paths.
        """
        firmware = self._firmware(name, precision, learning)
        paths = firmware.write(Path(folder))
        print(firmware)
        return paths

    def law_bytes(self, precision: str = "float") -> bytes:
        """The law as learned so far, with a checksum, for ``load_law`` in a frozen export.

        ``precision`` must be that of the export.
        """
        from olcontrol.firmware.law import block

        return block(self._form(False), precision)
