// A thousand games at once: the mean as it settles, and how the lengths spread.

const LAB_GAMES = 1000;

const lab = {
  test: null,
  runs: [],
  onRun: null,

  open(test, onRun = null) {
    if (test !== this.test) this.runs = [];
    Object.assign(this, { test, onRun });
    this.draw();
  },

  runPattern(faces) {
    this.run(spell(faces), repeating(faces), meanFlips(this.test, faces));
  },

  runCoin(index) {
    this.run(`coin ${"AB"[index]}`, tossing(GAME.coins[index]), this.test.honest[index]);
  },

  run(name, call, exact) {
    const games = Array.from({ length: LAB_GAMES }, () => new Game(this.test).playOut(call));
    const lengths = games.map((game) => game.flips);
    const cutOff = games.filter((game) => game.decision === null).length;
    let sum = 0;
    const means = lengths.map((flips, n) => (sum += flips) / (n + 1));
    const squares = lengths.reduce((total, flips) => total + (flips - means.at(-1)) ** 2, 0);
    const luck = (2 * Math.sqrt(squares)) / LAB_GAMES; // two standard errors of the mean
    this.runs = [{ name, lengths, means, luck, exact, cutOff }, ...this.runs.slice(0, 5)];
    this.draw();
    $("settling").querySelector(".path").classList.add("drawing");
    this.onRun?.(name);
  },

  draw() {
    $("lab-results").hidden = !this.runs.length;
    if (!this.runs.length || $("lab").hidden) return;
    this.drawMeans();
    this.drawLengths();
    $("runs").replaceChildren(
      ...this.runs.map(({ name, lengths, means, luck, exact, cutOff }) =>
        row(
          name.length > 7 ? `${name.slice(0, 6)}…` : name,
          `${Math.min(...lengths)} to ${Math.max(...lengths)}${cutOff ? "*" : ""}`,
          `${tenths(means.at(-1))} ± ${tenths(luck)}`,
          figure(exact),
        ),
      ),
    );
    $("cut-off").hidden = !this.runs.some((run) => run.cutOff);
  },

  drawMeans() {
    const chart = $("settling");
    const [latest, ...earlier] = this.runs;
    const high = 1.7 * Math.max(...this.runs.map((run) => run.exact), 1);
    const frame = { left: 0, right: LAB_GAMES + 30, low: 0, high };
    const { x, y } = axes(chart, { ...frame, xLabel: "games played", yLabel: "mean flips so far" });
    const points = (run) => run.means.map((mean, n) => [x(n + 1), y(Math.min(mean, high))]);
    const level = y(latest.exact);
    chart.append(
      ...earlier.map((run) => polyline("earlier", points(run))),
      polyline("flag", [
        [x(0), level],
        [x(LAB_GAMES), level],
      ]),
      fill(polyline("path", points(latest)), { pathLength: 1 }, []),
      svg(
        "text",
        { class: "tag end", x: x(LAB_GAMES), y: level - 14 },
        `exact: ${figure(latest.exact)}`,
      ),
    );
  },

  drawLengths() {
    const chart = $("spread");
    const longest = Math.max(...this.runs.flatMap((run) => run.lengths));
    const games = Array(longest + 1).fill(0);
    for (const flips of this.runs[0].lengths) games[flips] += 1;
    const frame = { left: -0.5, right: longest + 1.5, low: 0, high: 1.05 * Math.max(...games) };
    const { x, y } = axes(chart, { ...frame, xLabel: "flips in a game", yLabel: "games" });
    const width = Math.max(0.85 * (x(1) - x(0)), 1.5);
    games.forEach((number, flips) => {
      const height = number && Math.max(y(0) - y(number), 1.5);
      chart.append(
        svg("rect", { class: "bar", x: x(flips) - width / 2, y: y(0) - height, width, height }),
      );
    });
  },
};

/** The pattern in a text box, or null after saying what is wrong with it. */
function typedPattern(id) {
  const text = $(id).value.toUpperCase().replace(/[\s,]/g, "");
  const valid = /^[HT]+$/.test(text);
  $(`${id}-error`).hidden = valid;
  return valid ? facesOf(text) : null;
}

$("lab-form").addEventListener("submit", (event) => {
  event.preventDefault();
  const faces = typedPattern("pattern");
  if (faces) lab.runPattern(faces);
});
for (const button of document.querySelectorAll("[data-pattern]")) {
  button.addEventListener("click", () => {
    $("pattern").value = button.dataset.pattern;
    $("lab-form").requestSubmit();
  });
}
onPress("run-a", () => lab.runCoin(0));
onPress("run-b", () => lab.runCoin(1));
