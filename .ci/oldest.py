"""Print pip constraints that pin each run-time dependency to its lower bound."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
# The newest pyarrow cannot be imported beside the oldest NumPy.
arrow = [requirement for requirement in extras["test"] if requirement.startswith("pyarrow")]
optional = extras["plot"] + extras["excel"] + extras["spss"] + arrow
for requirement in project["dependencies"] + optional:
    print(requirement.replace(">=", "=="))
