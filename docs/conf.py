import nparfactorial

project = "nparfactorial"
release = nparfactorial.__version__
extensions = ["myst_parser"]
html_theme = "furo"
exclude_patterns = ["_build"]
myst_heading_anchors = 3
