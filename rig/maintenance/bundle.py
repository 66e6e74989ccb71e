"""Writes the diagnostic bundle: the ZIP file that a first contact with the instruments leaves for a bug report.

It holds the findings, the software versions, the station file, each instrument's transcript and a sample of the noise.
A bundle is meant to be sent to other people, so passwords and comments are removed.
"""

import contextlib
import io
import json
import platform
import re
import zipfile
from collections.abc import Mapping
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

_FINDINGS_FILE = "findings.json"
_PACKAGES = ("fatigue-rig", "numpy", "pydantic", "pyvisa", "pyvisa-py", "pyserial", "pymodbus", "nidaqmx", "grpcio")
_SECRET_KEY = re.compile(r"pass(word|phrase|wd)|token|secret|key$|credential", re.IGNORECASE)
_WITHHELD = "withheld"


def check_target(path: Path) -> None:
    """Raise InputError unless a bundle can be written at this path. Only an earlier bundle may be overwritten."""
    if path.suffix.lower() != ".zip":
        raise InputError(error("bundle.not-zip", "the bundle's name must end in .zip."), path)
    if not path.parent.is_dir():
        raise InputError(error("file.no-folder", "its folder does not exist."), path)
    if path.exists() and not _is_bundle(path):
        text = "exists and is not an earlier bundle, so it is not overwritten."
        raise InputError(error("bundle.other-file", text), path)
    try:
        _temporary_path(path).touch()
        _temporary_path(path).unlink()
    except OSError as failure:
        template = "cannot be written: {reason}."
        raise InputError(error("file.cannot-write", template, reason=failure.strerror), path) from None


def _is_bundle(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return _FINDINGS_FILE in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def _temporary_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.draft")


def save(
    path: Path,
    station: Station,
    findings: Mapping[str, Any],
    transcripts: Mapping[str, Transcript],
    noise: Mapping[str, np.ndarray],
) -> None:
    """Write the bundle. `transcripts` are by port, and `noise` holds the volts of each channel."""
    secrets = _find_secrets(station.document.data)
    text_by_file_name = {
        _FINDINGS_FILE: json.dumps(_redact(findings, secrets), indent=2),
        "versions.json": json.dumps(_collect_versions(), indent=2),
        "station.yaml": _format_yaml(_redact(station.document.data, secrets)),
    }
    for port, transcript in transcripts.items():
        text_by_file_name[f"transcripts/{port}.txt"] = _redact(str(transcript), secrets)
    if noise:
        text_by_file_name["noise.csv"] = _format_csv(noise, station.rate)

    with zipfile.ZipFile(_temporary_path(path), "w", zipfile.ZIP_DEFLATED) as archive:
        for file_name, text in text_by_file_name.items():
            archive.writestr(file_name, text)
    disk.replace(_temporary_path(path), path)


def _collect_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "system": platform.platform()}
    for package in _PACKAGES:
        with contextlib.suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions


def _is_secret_key(key: object) -> bool:
    return _SECRET_KEY.search(str(key)) is not None


def _find_secrets(data: Any) -> list[str]:
    """Return the values of keys such as `password`. Our drivers have none, but a driver from another package may."""
    if not isinstance(data, Mapping):
        return []
    secrets = []
    for key, value in data.items():
        if _is_secret_key(key) and isinstance(value, str | int) and value != "":
            secrets.append(str(value))
        secrets += _find_secrets(value)
    return secrets


def _redact(data: Any, secrets: list[str]) -> Any:
    """Return a copy of the data in which the values of secret keys, and the secrets in any text, are withheld."""
    if isinstance(data, Mapping):
        return {key: _WITHHELD if _is_secret_key(key) else _redact(value, secrets) for key, value in data.items()}
    if isinstance(data, list):
        return [_redact(item, secrets) for item in data]
    if isinstance(data, str):
        for secret in secrets:
            data = data.replace(secret, _WITHHELD)
    return data


def _format_yaml(data: Any) -> str:
    """Return the data as new YAML text. The original text is not used, because its comments may be private."""
    stream = io.StringIO()
    YAML().dump(data, stream)
    return stream.getvalue()


def _format_csv(noise: Mapping[str, np.ndarray], sample_rate: float) -> str:
    volts = np.array(list(noise.values()))
    seconds = np.arange(volts.shape[1]) / sample_rate
    rows = np.vstack([seconds, volts]).T
    headers = ["time (s)"] + [f"{channel} (V)" for channel in noise]
    stream = io.StringIO()
    np.savetxt(stream, rows, fmt="%.6f", delimiter=",", header=",".join(headers), comments="")
    return stream.getvalue()
