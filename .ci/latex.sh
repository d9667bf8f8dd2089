#!/usr/bin/env bash
# Install what compiles the LaTeX tables, and what matplotlib's usetex and pgf need.
set -euo pipefail
has_all() {
    command -v pdflatex dvipng pdftotext kpsewhich | wc -l | grep -qx 4 &&
        kpsewhich booktabs.sty type1cm.sty type1ec.sty pgf.sty sfss0800.pfb | wc -l | grep -qx 5
}
if ! has_all; then
    as_root=$([ "$(id -u)" = 0 ] || echo sudo)
    $as_root apt-get update -qq
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        texlive-latex-recommended texlive-latex-extra texlive-fonts-recommended texlive-pictures \
        cm-super dvipng poppler-utils > /dev/null
fi
# Without these the tests would be skipped, not failed.
has_all
