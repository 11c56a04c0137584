// The round: Beenish stops or goes on, and a flip is called. It follows game/round.py.
// Her rules are data that the package wrote into the page. Nothing here designs or solves a test.
"use strict";

const GAME = JSON.parse(document.getElementById("game").textContent);
const TAILS = 0;
const HEADS = 1;
const STEPS = GAME.steps.map(Number);

/** Uniform numbers from a 32-bit seed: a Weyl sequence through the finaliser of MurmurHash3. */
function seeded(state) {
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let bits = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
}

const random = GAME.seed === null ? Math.random : seeded(GAME.seed);

const facesOf = (text) => [...text].map((letter) => (letter === "H" ? HEADS : TAILS));
const spell = (faces) => faces.map((face) => "TH"[face]).join("");

/** The log-likelihood ratio: infinite once a coin is ruled out, and 0 once both are. */
function evidenceAt(flips, heads) {
  const tails = flips - heads;
  const sum = (heads ? heads * STEPS[HEADS] : 0) + (tails ? tails * STEPS[TAILS] : 0);
  return Math.abs(sum) > 1e-9 ? sum : 0;
}

/** The evidence before the first of these flips, and after each. */
function pathOf(faces) {
  let heads = 0;
  return [0, ...faces.map((face, n) => evidenceAt(n + 1, (heads += face)))];
}

/** One of Beenish's tests, as web/rules.py wrote it. */
class Test {
  constructor(data) {
    const unpack = (row) => row.flatMap((x) => (Array.isArray(x) ? Array(x[1]).fill(x[0]) : x));
    Object.assign(this, data);
    this.levels = data.levels?.map(unpack);
    this.decisions = data.decisions?.map(unpack);
  }

  /** Her chance of going on, the budget that she then holds, and her chance of naming coin A. */
  answer(flips, heads, budget) {
    if (this.states) {
      const [pContinue, renewed, pA] = this.states[[flips, heads, budget]];
      return { pContinue, renewed, pA };
    }
    const level = this.levels[flips][heads];
    const pA = this.decisions[flips][heads];
    const spent = flips === this.horizon || (this.budgeted && budget === 0);
    if (spent || (this.curtail && level === 0)) return { pContinue: 0, renewed: budget, pA };
    if (this.budgeted && budget < level) return { pContinue: budget / level, renewed: level, pA };
    return { pContinue: 1, renewed: budget, pA };
  }
}

/** With this in place of `random`, she wins every gamble, and stops only where she is sure to. */
const lucky = () => 0;

/** One game. `turns` holds her answer before the first flip, and after each. */
class Game {
  constructor(test, draw = random) {
    this.test = test;
    this.draw = draw;
    this.faces = [];
    this.turns = [];
    this.heads = 0;
    this.survival = 1; // the chance that she is still going, over all her luck
    this.decision = null;
    this.judge(test.budget);
  }

  get flips() {
    return this.faces.length;
  }

  get turn() {
    return this.turns.at(-1);
  }

  /** The page holds her rules only so far, so a game that she would continue can be over too. */
  get over() {
    return this.decision !== null || this.flips >= this.test.cap;
  }

  get budgetAfterFlip() {
    return Math.max(this.turn.renewed - 1, 0);
  }

  /** What she would answer to this face. */
  peek(face) {
    return this.test.answer(this.flips + 1, this.heads + face, this.budgetAfterFlip);
  }

  flip(face) {
    this.faces.push(face);
    this.heads += face;
    this.judge(this.budgetAfterFlip);
  }

  /** Flip what `call` returns for each number of flips, until the game is over or at `flips`. */
  playOut(call, flips = Infinity) {
    while (!this.over && this.flips < flips) this.flip(call(this.flips));
    return this;
  }

  judge(budget) {
    const answer = this.test.answer(this.flips, this.heads, budget);
    const drawn = this.draw();
    this.survival *= answer.pContinue;
    this.turns.push({ ...answer, budget, drawn, survival: this.survival });
    if (drawn >= answer.pContinue) this.decision = this.draw() < answer.pA ? "A" : "B";
  }
}

const repeating = (faces) => (flips) => faces[flips % faces.length];
const tossing = (bias) => () => (random() < bias ? HEADS : TAILS);

/** Her exact mean flips on a repeated pattern: the sum of her chances of asking for each flip. */
function meanFlips(test, faces) {
  const { turns } = new Game(test, lucky).playOut(repeating(faces));
  return turns.slice(0, -1).reduce((sum, turn) => sum + turn.survival, 0);
}

const TESTS = Object.fromEntries(
  Object.entries(GAME.tests).map(([key, data]) => [key, new Test(data)]),
);
