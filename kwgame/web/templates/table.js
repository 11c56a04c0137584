// The table that every chapter shares: the board, the readings, and what Beenish says.

let shown = null; // the board's last drawing, to repeat when the window changes size

function showBoard(drawing) {
  shown = drawing;
  drawBoard(drawing);
  $("key").classList.toggle("veiled", drawing.shaded === false);
  const evidence = pathOf(drawing.faces).at(-1);
  $("evidence").textContent = Number.isFinite(evidence)
    ? signed(Number(evidence.toFixed(1)))
    : signed(evidence).replace("Infinity", "∞");
  $("odds").textContent = oddsInWords(evidence);
}

function oddsInWords(evidence) {
  const coin = evidence > 0 ? "A" : "B";
  const odds = Math.exp(Math.abs(evidence));
  if (odds < 1.05) return "even odds";
  if (odds === Infinity) return `it can only be ${coin}`;
  if (odds >= 1e6) return `over a million to 1 for ${coin}`;
  return `${odds.toLocaleString("en", { maximumSignificantDigits: 2 })} to 1 for ${coin}`;
}

/** Fill one of the readings above the board. */
function read(id, label, value, note) {
  const parts = [label, value, note];
  [...$(id).children].forEach((part, n) => (part.textContent = parts[n]));
}

/** `mood` is "waiting", "gambling" or "done", and changes her face. */
function say(words, mood = "waiting") {
  $("speech").textContent = words;
  $("voice").dataset.mood = mood;
}

/** Her gamble as a bar: a needle falls at random, on "goes on" or on "stops". */
function showGamble(turn, needle) {
  const gambling = turn.pContinue > 0 && turn.pContinue < 1;
  $("goes").style.width = `${100 * turn.pContinue}%`;
  $("goes-label").textContent = `goes on ${percent(turn.pContinue)}`;
  $("stops-label").textContent = `stops ${percent(1 - turn.pContinue)}`;
  $("needle").hidden = !(gambling && needle);
  $("needle").style.left = `${100 * turn.drawn}%`;
}

const verdictMark = (game, who) => ({
  flips: game.flips,
  decision: game.decision,
  label: `${who}: coin ${game.decision}`,
});

const gamblesOf = (game) =>
  game.turns.flatMap(({ pContinue }, n) => (pContinue > 0 && pContinue < 1 ? [n] : []));

const stars = {};

/** Keep a chapter's best score, and with `learned` open its lesson. */
function award(chapter, earned, learned = true) {
  stars[chapter] = Math.max(stars[chapter] ?? 0, earned);
  for (const place of document.querySelectorAll(`[data-stars="${chapter}"]`)) {
    place.textContent = starsOf(stars[chapter]);
    place.setAttribute("aria-label", `${stars[chapter]} of 3 stars`);
  }
  const total = Object.values(stars).reduce((sum, each) => sum + each);
  for (const place of document.querySelectorAll("[data-total]")) place.textContent = total;
  if (learned) $(`lesson-${chapter}`).hidden = false;
  pointToLesson();
}

const openLesson = () => document.querySelector(".after:not([hidden]) .lesson:not([hidden])");

/** On a narrow screen the lesson opens out of sight, so a button leads there. */
function pointToLesson() {
  $("onward").hidden = !openLesson();
}

onPress("onward", () => openLesson().scrollIntoView());
