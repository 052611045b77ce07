"""Imports jsonschema, which Altair needs, on a stack of its own.

With the extras that JupyterLab installs, that import builds a grammar by deep recursion. From an unlucky
depth, Python then maps and frees a block of its stack at each call, and the import takes three times as long.
"""

import importlib
import sys
import threading

if "jsonschema" not in sys.modules:
    _thread = threading.Thread(target=importlib.import_module, args=["jsonschema"], daemon=True)
    _thread.start()
    _thread.join()
