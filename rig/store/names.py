"""Names for side files."""

import hashlib
import os
from pathlib import Path


def short_name(of: str | Path) -> str:
    """The same however a file's path is spelt. Text that names no file, such as a simulator's name, stands as it is."""
    key = os.path.normcase(Path(of).resolve()) if isinstance(of, Path) or os.path.isfile(of) else of
    return hashlib.sha256(os.fsencode(key)).hexdigest()[:24]
