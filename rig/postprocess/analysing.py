"""Analyses one specimen from Python, as the command `analyze` does."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from analysis import api, inputs
from analysis.errors import as_path, expect
from analysis.inputs import Source, Sources
from analysis.methods.base import SpecimenResult
from analysis.readers.tables.options import TableOptions
from analysis.shadowing import naming_shadows
from analysis.specimen.criteria import Settings
from rig.postprocess.importing import with_mapping
from rig.runs.opening import open_run
from rig.store.reader import is_run


@naming_shadows()
def analyze(
    path: Source,
    *,
    reference: Sources | None = None,
    fractured: bool = False,
    secondary: tuple[float, float] | None = None,
    similar: Sources | None = None,
    method: str | Path | None = None,
    specimen: Mapping[str, str] | None = None,
    settings: Settings | None = None,
    options: TableOptions | None = None,
    mapping: str | Path | None = None,
) -> SpecimenResult:
    """Analyse a run or another machine's file in one call, as the command `analyze` does.

    Args:
        path: The file. A run, a record or a table in memory is taken too.
        reference: The lives under simple loading, for the cycle ratio. It takes whatever `load_lives` takes. If it
            holds runs, the forecast learns from the broken ones, unless `similar` or `fractured` is given.
        fractured: Whether another machine's table ends in fracture.
        secondary: The first and the last cycle of the secondary creep stage. Without it, they are found from the curve.
        similar: Broken specimens of the same series, for the forecast: a folder, or a list of files, runs or results.
        method: A method's name or file, if the specimen was not tested by that method.
        specimen: Additions to the specimen data, as in `{"height": "62 mm", "diameter": "150 mm"}`.
        settings: Constants of the analysis, as in `analysis.Settings(poisson=0.3)`.
        options: How to read the tables, as in `analysis.TableOptions(decimal="comma")`.
        mapping: A file in which the columns of a machine's tables were saved.

    Returns:
        The result. Lives are in cycles, and the rest is in N, mm, s and MPa.

    >>> result = analyze("101.h5")
    >>> result.fatigue_life, result.record.status
    (384, 'fractured')
    """
    expect("options", options, TableOptions, None)
    if mapping is not None:
        options = with_mapping(options or TableOptions(), as_path("mapping", mapping))
    source = inputs.single_source(path, "path")
    if isinstance(source, str | PathLike) and not inputs.names_runs(source) and is_run(Path(source)):
        source = open_run(Path(source))  # `analysis` knows a run only by its file extension.
    return api.analyze(
        source,
        reference=reference,
        secondary=secondary,
        settings=settings,
        fractured=fractured,
        similar=similar,
        method=method,
        specimen=specimen,
        options=options,
    )
