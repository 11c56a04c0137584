"""The paper's prologue as a tournament: Sabri's tricks against Beenish's answers."""

from pathlib import Path

import kwgame
from experiments.common import picture_folder
from kwgame.report import style
from kwgame.tournament.plots import overview

BEENISH = {
    "a fixed lead (SPRT)": "sprt",
    "a shrinking lead (KWT)": "kwt",
    "a fixed number (FSST)": "fsst",
    "a fading boundary (NP-KWT)": "npkwt",
}
SABRI = {
    "tells the truth": "h1",
    "sometimes lies": "liar",
    "alternates": "pattern:HT",
    "reports in blocks": "blocks",
    "flips his own fair coin": "fair",
    "picks from a box of coins": "best:coins=0.2,0.35,0.5,0.65,0.8",
    "plays the LFD": "lfd",
}


def run(folder: Path, games: int = 100_000) -> kwgame.Results:
    results = kwgame.run_tournament(BEENISH, SABRI, games=games)
    style.save(overview(results), folder / "prologue.png")
    print(results)
    return results


if __name__ == "__main__":
    run(picture_folder(__doc__))
