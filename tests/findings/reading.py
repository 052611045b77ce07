"""What must not stand in a sentence's fixed words."""

import re
from pathlib import Path

import flexor_nb

SOURCE = Path(flexor_nb.__file__).parent
PYTHON = re.compile(r"`|\w=|\w\(")
COUNT = re.compile(r"(?<![\d.])\d+ (rows?|people)\b(?! for each)")
