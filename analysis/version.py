from importlib.metadata import PackageNotFoundError, version


def software_version() -> str:
    try:
        return version("fatigue-rig")
    except PackageNotFoundError:
        return "unknown"
