"""A campaign's method, and the earlier campaigns whose strength and modulus it goes on from."""

import contextlib
import json
import os
from dataclasses import dataclass
from pathlib import Path

from analysis.errors import InputError
from analysis.messages import error
from analysis.method import Method
from analysis.readers.method_file import load_method, stored_method
from analysis.readers.yaml.document import Document, named_path, read_text
from analysis.units import parse_quantity
from rig.program.method import Basis, Earlier, mean_result

METHOD, LINKS = "method.yaml", "links.json"
_KEYS = ("strength", "modulus")


def _method_of_campaign(folder: Path) -> Method:
    """Return a campaign's method. Without its plug-in, the campaign can still be looked at and reported on."""
    try:
        return load_method(METHOD, folder)
    except InputError as failure:
        if failure.code not in ("method.plugin-missing", "method.plugin-broken"):
            raise
    return stored_method(read_text(folder / METHOD), METHOD)


@dataclass(frozen=True)
class Links:
    folder: Path
    method: Method | None
    earlier: dict[str, float | str]
    """By `strength` and `modulus`: MPa, or a path from the campaign's folder."""

    @classmethod
    def found(cls, document: Document, beside: Path, folder: Path) -> "Links":
        data, earlier = document.data if isinstance(document.data, dict) else {}, dict[str, float | str]()
        for key in (key for key in _KEYS if isinstance(data.get(key), str)):
            try:
                earlier[key] = parse_quantity(data[key], "stress").value
            except ValueError:
                earlier[key] = Path(os.path.relpath(named_path(beside, data[key]), folder)).as_posix()
        try:
            return cls(
                folder, load_method(data["method"], beside) if isinstance(data.get("method"), str) else None, earlier
            )
        except InputError as failure:
            raise document.error(failure.message.prefixed("method: "), "method") from None

    @classmethod
    def stored(cls, folder: Path) -> "Links":
        if not (folder / METHOD).exists():
            return cls(folder, None, {})
        try:
            return cls(folder, _method_of_campaign(folder), dict(json.loads((folder / LINKS).read_text("utf-8"))))
        except (json.JSONDecodeError, TypeError):
            template = "is damaged. Plan the campaign again in another folder, and copy it."
            raise InputError(error("campaign.links-damaged", template), folder / LINKS) from None

    def store(self, folder: Path) -> None:
        """The method is copied, so that every specimen has the same one."""
        if self.method:
            (folder / METHOD).write_text(self.method.text, "utf-8")
            (folder / LINKS).write_text(json.dumps(self.earlier), "utf-8")
        else:
            (folder / METHOD).unlink(missing_ok=True)

    def program_keys(self) -> dict[str, str]:
        """For a program in the campaign's folder of programs."""
        named = {key: f"../{one}" if isinstance(one, str) else f"{one:g} MPa" for key, one in self.earlier.items()}
        return {"method": f"../{METHOD}", **named}

    def basis(self, mix: str) -> Basis:
        """With the results of the earlier campaigns as they stand now."""
        found = {
            key: mean_result(self.folder / one, key, mix) if isinstance(one, str) else Earlier(one)
            for key, one in self.earlier.items()
        }
        return Basis.of(self.method, found)

    def provisional(self, mix: str) -> Basis:
        """A campaign may be planned before the earlier ones have any result."""
        with contextlib.suppress(InputError, OSError):
            return self.basis(mix)
        return Basis.of(self.method, {})
