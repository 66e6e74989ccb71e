"""The archive that first contact leaves for a bug report: versions, station, findings, transcripts and noise."""

import contextlib
import io
import json
import platform
import re
import zipfile
from collections.abc import Iterator, Mapping
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from analysis.errors import InputError
from analysis.messages import error
from drivers.examination import Transcript
from rig.station import Station
from rig.store import disk

_FINDINGS = "findings.json"
_PACKAGES = ("fatigue-rig", "numpy", "pydantic", "pyvisa", "pyvisa-py", "pyserial", "pymodbus", "nidaqmx", "grpcio")
_SECRET_KEY = re.compile(r"pass(word|phrase|wd)|token|secret|key$|credential", re.IGNORECASE)
_WITHHELD = "withheld"


def check_target(path: Path) -> None:
    if path.suffix.lower() != ".zip":
        raise InputError(error("bundle.not-zip", "the bundle's name must end in .zip."), path)
    if not path.parent.is_dir():
        raise InputError(error("file.no-folder", "its folder does not exist."), path)
    if path.exists() and not _is_bundle(path):
        text = "exists and is not an earlier bundle, so it is not overwritten."
        raise InputError(error("bundle.other-file", text), path)
    try:
        _draft(path).touch()
        _draft(path).unlink()
    except OSError as problem:
        template = "cannot be written: {reason}."
        raise InputError(error("file.cannot-write", template, reason=problem.strerror), path) from None


def _is_bundle(path: Path) -> bool:
    with contextlib.suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return _FINDINGS in archive.namelist()
    return False


def _draft(path: Path) -> Path:
    return path.with_name(f"{path.name}.draft")


def save(
    path: Path,
    station: Station,
    findings: Mapping[str, Any],
    transcripts: Mapping[str, Transcript],
    noise: Mapping[str, np.ndarray],
) -> None:
    secrets = list(_secrets(station.document.data))
    texts = {
        _FINDINGS: json.dumps(_without(secrets, findings), indent=2),
        "versions.json": json.dumps(_versions(), indent=2),
        "station.yaml": _as_yaml(_without(secrets, station.document.data)),
        **{f"transcripts/{port}.txt": _without(secrets, str(lines)) for port, lines in transcripts.items()},
        **({"noise.csv": _as_table(noise, station.rate)} if noise else {}),
    }
    with zipfile.ZipFile(_draft(path), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in texts.items():
            archive.writestr(name, text)
    disk.replace(_draft(path), path)


def _versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "system": platform.platform()}
    for package in _PACKAGES:
        with contextlib.suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def _secrets(data: Any) -> Iterator[str]:
    """Ours have none, but another package's driver may take a password among its settings."""
    for key, value in data.items() if isinstance(data, Mapping) else ():
        if _SECRET_KEY.search(str(key)) and isinstance(value, str | int) and str(value):
            yield str(value)
        yield from _secrets(value)


def _without(secrets: list[str], data: Any) -> Any:
    if isinstance(data, Mapping):
        return {
            key: _WITHHELD if _SECRET_KEY.search(str(key)) else _without(secrets, value) for key, value in data.items()
        }
    if isinstance(data, list):
        return [_without(secrets, item) for item in data]
    for secret in secrets if isinstance(data, str) else ():
        data = data.replace(secret, _WITHHELD)
    return data


def _as_yaml(data: Any) -> str:
    """Written anew, so that whatever people have noted in comments stays at home."""
    text, yaml = io.StringIO(), YAML()
    yaml.dump(data, text)
    return text.getvalue()


def _as_table(noise: Mapping[str, np.ndarray], rate: float) -> str:
    volts, text = np.array(list(noise.values())), io.StringIO()
    header = ",".join(["time (s)", *(f"{name} (V)" for name in noise)])
    np.savetxt(text, np.vstack([np.arange(volts.shape[1]) / rate, volts]).T, "%.6f", ",", header=header, comments="")
    return text.getvalue()
