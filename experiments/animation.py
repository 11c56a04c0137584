"""What does a game look like? Films one on the web page, for the top of the README.

Sabri steers her into the shade and back. A page's luck follows its seed, and the film takes the
first seed at which she wins some gambles and then loses one, so that it shows both.
"""

import io
import re
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, Page

import kwgame
from experiments.browser import chromium
from experiments.common import picture_folder
from kwgame.web.chapters import cast
from kwgame.web.page import page

CALLS = "HHTHHHHHTTHTTHTHHTHHHHTTHH"
LEAST_FLIPS = 17
MILLISECONDS = {"waiting": 420, "gambling": 1900, "done": 4000}
"""For which a frame is shown, by Beenish's mood in it. A gamble takes some reading."""
_FIRST_SEED = """([calls, least]) => {
    for (let seed = 0; ; seed += 1) {
        const game = new Game(TESTS.npkwt, seeded(seed));
        game.playOut(repeating(facesOf(calls)), calls.length);
        if (game.over && game.flips >= least && game.turn.pContinue > 0) return seed;
    }
}"""
_FOR_THE_FILM = """
    main { display: block; } .story, header, footer, .tools, #lab, #onward { display: none; }
    #board { height: 270px; }
"""


def run(browser: Browser, folder: Path) -> None:
    """Write game.gif."""
    text = page(cast(kwgame.Hypotheses(0.8, 0.2), alpha=0.01), seed=0)
    with tempfile.TemporaryDirectory() as scratch:
        tab = browser.new_page(viewport={"width": 861, "height": 700}, reduced_motion="reduce")
        path = Path(scratch) / "game.html"
        path.write_text(text, "utf-8")
        tab.goto(path.as_uri())
        seed = tab.evaluate(_FIRST_SEED, [CALLS, LEAST_FLIPS])
        path.write_text(re.sub(r'"seed":\d+', f'"seed":{seed}', text), "utf-8")
        frames, moods = _film(tab, path)
        tab.close()

    # One palette for all frames lets the file hold only what changes from each to the next.
    palette = frames[-1].quantize(255, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [MILLISECONDS[mood] for mood in moods]
    durations[0] = 1400
    first.save(folder / "game.gif", save_all=True, append_images=rest, duration=durations, loop=0)
    print(f"{len(frames)} frames, {(folder / 'game.gif').stat().st_size / 1000:.0f} kB")


def _film(tab: Page, path: Path) -> tuple[list[Image.Image], list[str]]:
    tab.goto("about:blank")
    tab.goto(f"{path.as_uri()}#3")
    tab.add_style_tag(content=_FOR_THE_FILM)
    tab.set_viewport_size({"width": 862, "height": 700})  # so that the board is drawn afresh
    frames, moods = [], []
    for call in ("", *CALLS):
        tab.keyboard.type(call)
        shot = tab.locator(".card").first.screenshot()
        frames.append(Image.open(io.BytesIO(shot)).convert("RGB"))
        moods.append(tab.get_attribute("#voice", "data-mood") or "waiting")
        if moods[-1] == "done":
            break
    return frames, moods


if __name__ == "__main__":
    out = picture_folder(__doc__)
    with chromium() as started:
        run(started, out)
