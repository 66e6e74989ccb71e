"""Opens a program file on the Set up page, and saves that page as a program file."""

from pathlib import Path
from typing import Any

from analysis.readers.yaml.document import named_path
from gui.parts.dialogs import ask
from gui.setup.page import SetupPage, ValidatedSetup
from rig import api

_KEYS_THAT_MAY_BE_PATHS = ("reference", "method", "strength", "modulus")


def _with_absolute_paths(plan: api.Plan) -> dict[str, Any]:
    """Return a program's data with absolute paths. In the file, paths are relative to the file's folder."""
    data = dict(plan.document.data)
    folder = Path(plan.document.name).parent
    for key in _KEYS_THAT_MAY_BE_PATHS:
        if isinstance(data.get(key), str):
            path = named_path(folder, data[key]).resolve()
            # A reference is always a path. The others may also be a method's name or a value such as "1.7 MPa".
            if key == "reference" or path.exists():
                data[key] = str(path)
    return data


def open_program(page: SetupPage, path: Path) -> None:
    """Read a program, and ask the user whether its specimen data should replace the page's too."""

    def use_loading(plan: api.Plan) -> None:
        page.set_assignment(None)
        page.loading.fill(_with_absolute_paths(plan))

    def use_loading_and_specimen(plan: api.Plan) -> None:
        use_loading(plan)
        page.specimen.fill(plan.document.data["specimen"])

    def ask_about_specimen(plan: api.Plan) -> None:
        specimen = plan.program.specimen
        text = (
            f"{path.name} replaces the loading on the Set up page. It also describes specimen '{specimen.id}', with a "
            f"height of {specimen.height} and a diameter of {specimen.diameter}. The loads depend on these."
        )
        actions = {
            "Keep my specimen": lambda: use_loading(plan),
            "Use the file's specimen": lambda: use_loading_and_specimen(plan),
        }
        ask(page, "Which specimen?", text, actions)

    page.tasks.run(lambda: api.load_program(path), ask_about_specimen)


def save_program(page: SetupPage, path: Path) -> None:
    """Save the page as a program file, if it is valid."""

    def write(validated: ValidatedSetup) -> None:
        text = validated.plan.document.text
        page.tasks.run(lambda: path.write_text(text, "utf-8"), lambda _: page.notice.show_text(f"Saved as {path}."))

    page.validate(write)
