// The picture: a game's path over Beenish's boundary, which report/board.py drew.

/**
 * Draw a game on the board.
 *
 * `test` lends her pictures, and `shaded` says whether to show them. `marks` are decisions, as
 * {flips, decision, label}. `flag` is a finishing line, as {flips, label}. `gambles` are the flips
 * at which she gambled, and `open` says whether to show where the next flip can lead.
 */
function drawBoard({ test, faces, shaded = true, marks = [], flag, gambles = [], open = false }) {
  const chart = $("board");
  const path = pathOf(faces);
  const fits = ({ flips, low, high }) =>
    flips >= Math.max(faces.length, flag?.flips ?? 0) &&
    path.filter(Number.isFinite).every((value) => low < value && value < high);
  const { flips, low, high, image } = test.boards.find(fits) ?? test.boards.at(-1);
  const { x, y, box } = axes(chart, {
    left: -0.5,
    right: flips + 0.5,
    low,
    high,
    xLabel: "flips",
    yLabel: "← coin B    evidence    coin A →",
    spellY: signed,
  });
  const place = (n, evidence) => [
    x(n),
    Math.min(Math.max(y(evidence), box.top + 5), box.bottom - 5),
  ];
  const points = path.map((evidence, n) => place(n, evidence));
  const area = {
    x: box.left,
    y: box.top,
    width: box.right - box.left,
    height: box.bottom - box.top,
  };

  if (shaded) chart.append(svg("image", { ...area, href: image, preserveAspectRatio: "none" }));
  else chart.append(svg("rect", { ...area, class: "blank" }));
  // No game gets outside the wedge between all heads and all tails.
  for (const step of STEPS.filter(Number.isFinite)) {
    const edge = step > 0 ? high : low;
    const meets = Math.min(edge / step - 1, flips + 0.5);
    if (meets <= -0.5) continue;
    const corners = [
      [-0.5, step / 2],
      [meets, (meets + 1) * step],
      [meets, edge],
      [-0.5, edge],
    ];
    chart.append(
      polyline(
        "unreached",
        corners.map(([n, evidence]) => [x(n), y(evidence)]),
      ),
    );
  }
  chart.append(
    polyline("tie", [
      [box.left, y(0)],
      [box.right, y(0)],
    ]),
  );

  const tag = (words, [across, down]) => {
    const fitsRight = across + 14 + 8 * words.length < box.right;
    const height = Math.min(Math.max(down, box.top + 14), box.bottom - 6);
    const at = { x: across + (fitsRight ? 14 : -14), y: height };
    return svg("text", { ...at, class: fitsRight ? "tag start" : "tag end" }, words);
  };
  if (flag) {
    const pole = [
      [x(flag.flips), box.top],
      [x(flag.flips), box.bottom],
    ];
    chart.append(polyline("halo", pole), polyline("flag", pole), tag(flag.label, pole[0]));
  }

  const radius = Math.min((x(1) - x(0)) * 0.5, 9);
  const dot = (kind, [cx, cy], r) => svg("circle", { class: kind, cx, cy, r });
  const letter = (face, [across, down]) =>
    svg("text", { class: "letter", x: across, y: down + 3.5 }, "TH"[face]);
  if (open && radius >= 7) {
    for (const face of [HEADS, TAILS]) {
      const next = place(faces.length + 1, pathOf([...faces, face]).at(-1));
      chart.append(polyline("ahead", [points.at(-1), next]), dot("next", next, radius));
      chart.append(letter(face, next));
    }
  }
  chart.append(polyline("halo", points), polyline("path", points));
  for (const n of gambles) chart.append(dot("gamble", points[n], Math.max(radius, 2) + 3));
  faces.forEach((face, n) => {
    if (radius >= 3) chart.append(dot(face === HEADS ? "heads" : "tails", points[n + 1], radius));
    if (radius >= 7) chart.append(letter(face, points[n + 1]));
  });
  if (radius < 3 || !faces.length) chart.append(dot("heads", points.at(-1), 5));

  for (const { flips: n, decision } of marks) {
    const [across, down] = points[n];
    const tip = decision === "A" ? -1 : 1;
    chart.append(
      svg("path", { class: "verdict", d: `M${across},${down + 12 * tip}l11,${-19 * tip}h-22z` }),
    );
  }
  // Of two labels, that of the higher mark goes above it and the other below.
  const [upper] = [...marks].sort((one, other) => points[one.flips][1] - points[other.flips][1]);
  for (const mark of marks) {
    const [across, down] = points[mark.flips];
    const above = marks.length > 1 ? mark === upper : mark.decision === "A";
    chart.append(tag(mark.label, [across, down + (above ? -16 : 25)]));
  }
  chart.setAttribute(
    "aria-label",
    `The evidence over ${count(faces.length, "flip")}: ${spell(faces).slice(-40) || "none yet"}`,
  );
}
