"""What a campaign takes from outside its own file: its test method, and the strength and modulus of its mixes.

A method may set the load from the mix's indirect tensile strength or its modulus. The campaign file gives each of these
as a value, or as the folder of earlier tests that measured it. The method and these two values are together called the
mix's *basis*.
"""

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
from rig.program.basis import Basis, MixProperty, mean_result

METHOD_FILE = "method.yaml"
LINKS_FILE = "links.json"


def _load_campaign_method(folder: Path) -> Method:
    """Return a campaign's method. Without its plug-in, the campaign can still be looked at and reported on."""
    try:
        return load_method(METHOD_FILE, folder)
    except InputError as failure:
        if failure.code not in ("method.plugin-missing", "method.plugin-broken"):
            raise
    return stored_method(read_text(folder / METHOD_FILE), METHOD_FILE)


def _parse_value_or_path(text: str, source_folder: Path, campaign_folder: Path) -> float | str:
    """Return the stress in MPa, if the text is one.

    Any other text is a path relative to `source_folder`. It is returned as a path relative to `campaign_folder`.
    """
    try:
        return parse_quantity(text, "stress").value
    except ValueError:
        relative_path = os.path.relpath(named_path(source_folder, text), campaign_folder)
        return Path(relative_path).as_posix()


@dataclass(frozen=True)
class Links:
    folder: Path
    """This is the campaign's folder."""
    method: Method | None
    earlier: dict[str, float | str]
    """The keys are `strength` and `modulus`. Each value is in MPa, or is a path from the campaign's folder."""

    @classmethod
    def from_campaign_file(cls, document: Document, source_folder: Path, folder: Path) -> "Links":
        """Read the links of a new campaign. Paths in its file start from `source_folder`.

        The file has not been validated yet. A value of the wrong type is skipped here, and `read_design` reports it.
        """
        data = document.data if isinstance(document.data, dict) else {}
        earlier = {}
        for key in ("strength", "modulus"):
            if isinstance(data.get(key), str):
                earlier[key] = _parse_value_or_path(data[key], source_folder, folder)
        method = None
        if isinstance(data.get("method"), str):
            try:
                method = load_method(data["method"], source_folder)
            except InputError as failure:
                raise document.error(failure.message.prefixed("method: "), "method") from None
        return cls(folder, method, earlier)

    @classmethod
    def load(cls, folder: Path) -> "Links":
        """Read the links that `save` wrote in a campaign's folder."""
        if not (folder / METHOD_FILE).exists():
            return cls(folder, None, {})
        try:
            method = _load_campaign_method(folder)
            earlier = dict(json.loads((folder / LINKS_FILE).read_text("utf-8")))
        except (json.JSONDecodeError, TypeError):
            template = "is damaged. Plan the campaign again in another folder, and copy it."
            raise InputError(error("campaign.links-damaged", template), folder / LINKS_FILE) from None
        return cls(folder, method, earlier)

    def save(self) -> None:
        """Write the links in the campaign's folder. The method is copied, so that all specimens use one version."""
        if self.method:
            (self.folder / METHOD_FILE).write_text(self.method.text, "utf-8")
            (self.folder / LINKS_FILE).write_text(json.dumps(self.earlier), "utf-8")
        else:
            (self.folder / METHOD_FILE).unlink(missing_ok=True)

    def program_keys(self) -> dict[str, str]:
        """Return the keys `method`, `strength` and `modulus` for a program, which is one folder below the campaign."""
        keys = {"method": f"../{METHOD_FILE}"}
        for key, source in self.earlier.items():
            keys[key] = f"../{source}" if isinstance(source, str) else f"{source:g} MPa"
        return keys

    def basis(self, mix: str) -> Basis:
        """Return the method with the mix's strength and modulus. A folder gives the mean of its results so far."""
        values = {}
        for key, source in self.earlier.items():
            if isinstance(source, str):
                values[key] = mean_result(self.folder / source, key, mix)
            else:
                values[key] = MixProperty(source)
        return Basis.of(self.method, values)

    def provisional_basis(self, mix: str) -> Basis:
        """Return the basis, or only the method if the earlier tests have no result yet. That is enough for planning."""
        try:
            return self.basis(mix)
        except (InputError, OSError):
            return Basis.of(self.method, {})
