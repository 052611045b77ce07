#!/usr/bin/env bash
# Builds the wheel, installs it alone, and runs the main job outside the checkout.
set -euo pipefail
root=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"${PYTHON:-python3}" -m venv "$scratch/builder"
"$scratch/builder/bin/python" -m pip install --quiet build
"$scratch/builder/bin/python" -m build --outdir "$scratch/dist" . >"$scratch/build.log" 2>&1 || { cat "$scratch/build.log"; exit 1; }
cd "$scratch"
builder/bin/python -m venv env
env/bin/python -m pip install --quiet --no-compile dist/*.whl
test -s env/lib/*/site-packages/flexor_nb/_templates/vega/lite-*.js

env/bin/python "$root/scripts/demo.py"
grep -q '<svg' smoking.html
env/bin/flexor run "$root/flexor_nb/_data/examples/smoking.csv" --study clinic --group smoker \
    --covariates age bmi --outcomes birthweight_g -o smoking.pdf -o smoking.docx
test -s smoking.pdf
test -s smoking.docx
env/bin/flexor tutorials course
env/bin/jupyter nbconvert --log-level ERROR --to flexor course/00-explorer.ipynb
test -s course/00-explorer.html
echo "The wheel works."
