// Which chapter is open, and what each button and key does in it.

const CHAPTERS = {
  start: { open() {}, pause() {} },
  1: new Stall(1, TESTS.sprt, GAME.stall),
  2: new Stall(2, TESTS.kwt, TESTS.kwt.worst),
  3: new Equaliser(TESTS.npkwt),
  4: new Overrun(TESTS.npkwt),
  5: new BeBeenish(),
  free: new FreePlay(null),
};
let chapter = CHAPTERS.start;

/** Show the chapter that the address names. An element lists its chapters in `data-in`. */
function turnPage() {
  const wanted = location.hash.slice(1);
  const name = Object.hasOwn(CHAPTERS, wanted) ? wanted : "start";
  for (const element of document.querySelectorAll("[data-in]")) {
    element.hidden = !element.dataset.in.split(" ").includes(name);
  }
  for (const link of document.querySelectorAll("nav a")) {
    link.setAttribute("aria-current", link.hash === `#${name}` ? "page" : "false");
  }
  chapter.pause();
  shown = null;
  chapter = CHAPTERS[name];
  chapter.open();
  pointToLesson();
}

onPress("heads", () => chapter.call(HEADS));
onPress("tails", () => chapter.call(TAILS));
onPress("again", () => chapter.restart());
onPress("undo", () => chapter.undo());
onPress("repeat", () => chapter.repeat());
onPress("demonstrate", () => chapter.demonstrate());
onPress("ask", () => chapter.flip());
onPress("say-a", () => chapter.decide("A"));
onPress("say-b", () => chapter.decide("B"));
onPress("next-round", () => (chapter.rounds.length < ROUNDS ? chapter.next() : chapter.restart()));
["heads", "tails", "ask"].forEach(repeatWhileHeld);

$("tests").addEventListener("change", () => {
  chapter.pause();
  chapter.open();
});

// A key presses the visible button that names it.
document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.type === "text") return;
  const button = [...document.querySelectorAll("[aria-keyshortcuts]")].find(
    (each) =>
      each.offsetParent && each.getAttribute("aria-keyshortcuts") === event.key.toUpperCase(),
  );
  if (!button) return;
  event.preventDefault();
  button.click();
});

window.addEventListener("hashchange", () => {
  turnPage();
  document.querySelector(".story:not([hidden]) h1").focus();
  window.scrollTo(0, 0);
});

window.addEventListener("resize", () => {
  if (shown) drawBoard(shown);
  lab.draw();
});

turnPage();
