"""Print the lowest versions that pyproject.toml allows, as requirements for pip.

The extras that need torch or Dask are left out, since they would take minutes to install.
"""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["multiagent"]:
    print(requirement.replace(">=", "=="))
