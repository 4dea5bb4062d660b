"""Utilities that every layer uses: errors, files, progress, the compiler. None is public."""
