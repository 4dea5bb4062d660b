"""Makes a site of pages that are written for GitHub."""

import re
import shutil
from pathlib import Path

NOTEBOOKS = "docs/site/notebooks"
LAST = [NOTEBOOKS, "docs/site/api", "CONTRIBUTING"]


def navigation(readme, root):
    """Every page of docs/: in the order of the README's table, then any that it leaves out."""
    listed = re.findall(r"^\| \[[^]]+\]\((docs/[^)#]+)\.md\)", readme, re.M)
    found = sorted(f"docs/{page.stem}" for page in root.glob("docs/*.md"))
    entries = "\n".join(dict.fromkeys([*listed, *found, *LAST]))
    return f"\n\n```{{toctree}}\n:hidden:\n\n{entries}\n```\n"


def adapt(app, docname, source):
    # GitHub lists a folder; the site needs a page for that.
    source[0] = re.sub(r"\]\((\.\./)?notebooks/?\)", rf"](\1{NOTEBOOKS}.rst)", source[0])
    if docname == app.config.root_doc:
        source[0] += navigation(source[0], Path(app.srcdir))


def add_front_page(app, error):
    if error is None and app.builder.name == "html":
        shutil.copyfile(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", adapt)
    app.connect("build-finished", add_front_page)
