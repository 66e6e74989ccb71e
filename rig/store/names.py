"""This module names the small files that the program keeps about a run or a station."""

import hashlib
import os
from pathlib import Path


def short_name(of: str | Path) -> str:
    """Return a short hash of a file's path, which is the same however that path is written.

    A text that names no file, such as the name of a simulator, is hashed as it is.
    """
    is_path = isinstance(of, Path) or os.path.isfile(of)
    key = os.path.normcase(Path(of).resolve()) if is_path else of
    return hashlib.sha256(os.fsencode(key)).hexdigest()[:24]
