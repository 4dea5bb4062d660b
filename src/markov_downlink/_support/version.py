"""The release's version number. It is here so that no layer has to import the top package."""

__version__ = "0.3.0"
