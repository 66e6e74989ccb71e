"""Record the interface of a release, or its results, by running that release's own code.

git archive COMMIT --prefix release/ | tar -x -C ..
python -m tests.interface ../release --interface tests/data/interface/COMMIT --results tests/data/results
"""

import argparse
import contextlib
import os
import sys
import tempfile
from pathlib import Path

from tests.interface import results, snapshot, workbench


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checkout", type=_absolute, help="The folder that holds the release's source.")
    parser.add_argument("--interface", type=_absolute, metavar="FOLDER", help="Where to write its interface.")
    parser.add_argument("--results", type=_absolute, metavar="FOLDER", help="Where to write its results.")
    arguments = parser.parse_args()

    sys.path.insert(0, str(arguments.checkout))
    import rig

    if not Path(rig.__file__).is_relative_to(arguments.checkout):
        parser.error(f"{arguments.checkout} holds no package 'rig'.")

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["FATIGUE_RIG_HOME"] = str(Path(folder) / "home")
        workbench.lay_out(Path(folder))
        if arguments.results:
            for group, commands in results.GROUPS.items():
                recorded = {command: results.result_of(command) for command in commands()}
                snapshot.save(arguments.results / f"{group}.json", recorded)
        if arguments.interface:
            workbench.make_new_runs()
            for part, describe in snapshot.PARTS.items():
                snapshot.save(arguments.interface / f"{part}.json", describe())


def _absolute(text):
    return Path(text).resolve()


if __name__ == "__main__":
    main()
