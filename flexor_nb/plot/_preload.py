"""Imports jsonschema, which Altair needs, as quickly as it can be done.

With the extras that JupyterLab installs, that import builds a large grammar by deep recursion. From an
unlucky depth, Python maps and frees a block of its stack at each call, which triples the time. So it gets a
stack of its own. The garbage collector would go over the growing grammar again and again, so it waits.
"""

import gc
import importlib
import sys
import threading


def _import_jsonschema() -> None:
    thread = threading.Thread(target=importlib.import_module, args=["jsonschema"], daemon=True)
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        thread.start()
        thread.join()
    finally:
        if was_collecting:
            gc.enable()


if "jsonschema" not in sys.modules:
    _import_jsonschema()
