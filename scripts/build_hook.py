"""Bundles the charts' script as the package is built, which spares a user's first report two seconds."""

from pathlib import Path

import vl_convert
from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class BundleCharts(BuildHookInterface):
    def initialize(self, version, build_data):
        folder = Path(self.root, "templates", "vega")
        for earlier in folder.glob("lite-*.js"):
            earlier.unlink()
        # A new installation gets the newest Altair. For another, flexor_nb/plot/_render.py makes its own.
        newest = max(vl_convert.get_vegalite_versions(), key=lambda each: list(map(int, each.split("."))))
        bundle = vl_convert.javascript_bundle((folder / "entry.js").read_text("utf-8"), vl_version=newest)
        (folder / f"lite-{newest}.js").write_bytes(bundle.encode())
