"""Draw the figures of plots.md: each is that of the code block before it."""

import re
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

import nparfactorial as npf

PAGE = Path(__file__).parents[1] / "plots.md"


def examples() -> list[tuple[str, Path]]:
    text = PAGE.read_text("utf-8")
    found = re.findall(r"^```python\n(.*?)^```\n\n(?:!\[.*?\]\((.*?)\))?", text, re.M | re.S)
    return [(code, PAGE.parent / image) for code, image in found]


if __name__ == "__main__":
    warnings.simplefilter("ignore", npf.RankWarning)
    names: dict[str, object] = {}
    for code, image in examples():
        exec(code, names)
        plt.savefig(image, dpi=110, metadata={"Software": None})
        plt.close("all")
