"""Names for side files."""

import hashlib
import os


def short_name(key: str) -> str:
    """Always the same for `key`, and fit for any file system."""
    return hashlib.sha256(os.fsencode(key)).hexdigest()[:24]
