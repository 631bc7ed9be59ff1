"""An extension of Griffe, which reads the docstrings for the API page."""

import re

import griffe


class ExampleSections(griffe.Extension):
    """Has a section headed "Example:" shown as code. Griffe does that only for the plural, "Examples:"."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(r"^Example:$", "Examples:", obj.docstring.value, flags=re.MULTILINE)
