"""Runs the command `reproduce`, and writes its table of claims and its plots.

The paper is C.-P. Li and M. J. Neely, "Exploiting Channel Memory for Multi-User Wireless Scheduling
without Channel Measurement: Capacity Regions and Algorithms".
"""

from pathlib import Path
from typing import Any

from markov_downlink._support.files import require_writable, write_json
from markov_downlink._support.progress import task
from markov_downlink._support.tables import Table
from markov_downlink._support.views import write_view
from markov_downlink.evaluation.reports import Picture, Section, page, png_bytes
from markov_downlink.experiments.reproduce._claims import Claim, Simulation, paper_claims
from markov_downlink.experiments.reproduce._figures import FIGURES
from markov_downlink.experiments.reproduce._other_papers import other_claims

FORMAT_VERSION = 1
# For the progress bar: the rough time of each set of claims, where drawing one plot takes 1.
_PAPER, _OTHERS = 8, 8


def reproduce(folder: Path, simulation: Simulation) -> list[Claim]:
    """Check the claims and return them. Write them, the plots and a report into `folder`."""
    require_writable(folder)
    with task("reproduce", _PAPER + _OTHERS + len(FIGURES)) as advance:
        checked, pictures = paper_claims(simulation), []
        advance(_PAPER)
        checked += other_claims(simulation)
        advance(_OTHERS)
        write_json(folder / "claims.json", claims_document(checked, simulation))
        for name, (caption, draw) in FIGURES.items():
            pictures.append(Picture(png_bytes(draw()), caption))
            write_view(folder / f"{name}.png", pictures[-1].png)
            advance(1)
    sections = [Section("Claims", [claims_table(checked)]), Section("Figures", pictures)]
    write_view(folder / "claims.html", page("The paper, reproduced", sections))
    return checked


def claims_document(checked: list[Claim], simulation: Simulation) -> dict[str, Any]:
    """Return the content of `claims.json`."""
    return {
        "format_version": FORMAT_VERSION,
        "slots": simulation.slots,
        "seed": simulation.seed,
        "claims": [{**claim._asdict(), "holds": claim.holds} for claim in checked],
    }


def claims_table(checked: list[Claim]) -> Table:
    rows = [
        [
            claim.statement,
            f"{claim.relation} {claim.stated:.6g}".removeprefix("= "),
            f"{claim.found:z.6f}",
            f"{claim.tolerance:.1g}",
            "simulated" if claim.simulated else "computed",
            "yes" if claim.holds else "NO",
        ]
        for claim in checked
    ]
    title = f"{sum(claim.holds for claim in checked)} of {len(checked)} claims hold"
    return Table(title, ["claim", "stated", "here", "tolerance", "how", "holds"], rows)
