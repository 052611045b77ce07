"""The exporter behind `jupyter nbconvert --to flexor`."""

from flexor_nb._reporting.notebook.exporter import FlexorExporter

__all__ = ["FlexorExporter"]
