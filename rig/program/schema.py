"""Makes the JSON Schema with which a text editor can check a program file.

`python -m rig.program.schema` prints the text of configs/program.schema.json.
"""

import json

from rig.program.model import Program


def schema_text() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"} | Program.model_json_schema()
    return json.dumps(schema, indent=1) + "\n"


if __name__ == "__main__":
    print(schema_text(), end="")
