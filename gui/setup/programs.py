"""Opening a program's file into Set up, and saving one from it."""

from pathlib import Path
from typing import Any

from analysis.readers.yaml.document import named_path
from gui.parts.dialogs import ask
from gui.setup.page import Checked, SetupPage
from rig import api

_NAMING_FILES = ("reference", "method", "strength", "modulus")


def _anchored(plan: api.Plan) -> dict[str, Any]:
    """Its data, with the files that it names as paths that hold anywhere."""
    data, folder = plan.document.data, Path(plan.document.name).parent
    paths = {key: named_path(folder, data[key]).resolve() for key in _NAMING_FILES if isinstance(data.get(key), str)}
    return dict(data) | {key: str(path) for key, path in paths.items() if key == "reference" or path.exists()}


def open_program(page: SetupPage, path: Path) -> None:
    def take(plan: api.Plan, with_specimen: bool) -> None:
        page.assign(None)
        page.loading.fill(_anchored(plan))
        if with_specimen:
            page.specimen.fill(plan.document.data["specimen"])

    def offer(plan: api.Plan) -> None:
        sheet = plan.program.specimen
        text = (
            f"{path.name} replaces the loading under Set up. It also describes specimen '{sheet.id}', "
            f"{sheet.height} high and {sheet.diameter} across. The loads depend on these."
        )
        choices = {"Keep my specimen": lambda: take(plan, False), "Take the file's": lambda: take(plan, True)}
        ask(page, "Which specimen?", text, {**choices, "Cancel": None})

    page.tasks.run(lambda: api.load_program(path), offer)


def save_program(page: SetupPage, path: Path) -> None:
    def write(checked: Checked) -> None:
        page.tasks.run(
            lambda: path.write_text(checked.plan.document.text, "utf-8"), lambda _: page.notice.say(f"Saved as {path}.")
        )

    page.validate(write)
