// The reader as Sabri: chapters 1 to 4, and free play.

/** Calls flips against one test. Each chapter says what it scores, and what she says at the end. */
class SabriChapter {
  draw = random;
  flag = null;
  timer = null;

  constructor(test) {
    this.test = test;
  }

  get finished() {
    return this.game.over;
  }

  get best() {
    return this.test.best;
  }

  open() {
    if (this.game) this.show();
    else this.restart();
  }

  pause() {
    clearInterval(this.timer);
    this.timer = null;
  }

  restart() {
    this.pause();
    this.game = new Game(this.test, this.draw);
    this.helped = false; // a game that the page plays earns no stars
    this.show();
  }

  call(face) {
    this.pause();
    this.flip(face);
  }

  flip(face) {
    if (this.finished) return;
    this.game.flip(face);
    if (this.finished) this.pause();
    this.score();
    this.show();
  }

  /** Go on calling flips from `call`, at a pace that can be followed. */
  autoplay(call, flips = Infinity) {
    this.pause();
    const wait = Math.min(Math.max(4000 / this.test.boards[0].flips, 15), 180);
    this.timer = setInterval(() => {
      if (this.game.flips + 1 >= flips) this.pause();
      this.flip(call(this.game.flips));
    }, wait);
  }

  /** Repeat the flips called so far, over and over. */
  repeat() {
    if (this.timer) {
      this.pause();
    } else {
      this.autoplay(repeating([...this.game.faces]));
    }
    this.show();
  }

  demonstrate() {
    this.restart();
    this.helped = true;
    if (this.best) this.autoplay(repeating(facesOf(this.best)), this.flag?.flips);
  }

  score() {}

  show() {
    const { game, test, finished } = this;
    const marks = game.decision ? [verdictMark(game, "Beenish")] : [];
    const { faces } = game;
    showBoard({ test, faces, marks, flag: this.flag, gambles: gamblesOf(game), open: !finished });
    this.showReadings();
    showGamble(game.turn, this.draw === random);
    $("gamble").hidden = !test.hasBudget && !test.states;
    for (const [id, face] of [
      ["heads", HEADS],
      ["tails", TAILS],
    ]) {
      enable(id, !finished);
      $(`${id}-risk`).textContent = finished ? "game over" : riskInWords(game.peek(face));
    }
    enable("repeat", !finished && game.flips > 0);
    enable("undo", game.flips > 0);
    $("repeat-label").textContent = this.timer && !this.helped ? "Pause" : "Loop";
    $("again").classList.toggle("primary", finished);
    if (finished) say(this.ending(), "done");
    else say(this.remark(), game.turn.pContinue < 1 ? "gambling" : "waiting");
  }

  showReadings() {
    const { game, test } = this;
    read("first", "Flips", game.flips, `${game.heads} H, ${game.flips - game.heads} T`);
    if (test.hasBudget) {
      const budget = game.decision ? game.turn.budget : game.turn.renewed;
      read("third", "Her budget", budget, `at first ${test.budget}`);
    } else if (test.endless || test.worst !== null) {
      read("third", "Best possible", test.endless ? "∞" : figure(test.worst), "flips");
    } else {
      read("third", "Best possible", "?", "not known");
    }
  }

  remark() {
    const { flips, turn } = this.game;
    if (turn.pContinue < 1 && this.test.hasBudget) {
      return `I need ${turn.renewed} flips here and hold ${turn.budget}. So I bet them all, at a
        ${turn.budget} in ${turn.renewed} chance… and win! My budget is ${turn.renewed}.`;
    }
    if (turn.pContinue < 1) return "I left that one to chance, and I go on.";
    if (!flips) return "Ready when you are, Sabri. Heads or tails?";
    const stops = [HEADS, TAILS].map((face) => this.game.peek(face).pContinue === 0);
    if (stops.every(Boolean)) return "One more flip, and I decide whatever it is.";
    if (stops[0]) return "One more head would settle it…";
    if (stops[1]) return "One more tail would settle it…";
    return ["Not sure yet. Again.", "Hmm. Another, please.", "Go on, I am counting."][flips % 3];
  }

  ending() {
    const { decision, flips, turn } = this.game;
    if (!decision)
      return `${flips} flips, and I am still not sure. The page ends here; I would not.`;
    const verdict = `It is coin ${decision}, after ${count(flips, "flip")}.`;
    if (!this.test.hasBudget) return `Enough! ${verdict}`;
    if (turn.pContinue > 0) {
      return `I need ${turn.renewed} flips here and hold ${turn.budget}. I bet them all… and lose.
        ${verdict}`;
    }
    return `${turn.budget ? "Enough!" : "My budget is spent."} ${verdict}`;
  }
}

function riskInWords({ pContinue }) {
  if (pContinue === 1) return "she goes on";
  return pContinue ? `stops: ${percent(1 - pContinue)}` : "she stops";
}

/** Stars for a share of the best possible: three only for all of it. */
const starsFor = (share) => [0.4, 0.75, 1 - 1e-9].filter((needed) => share >= needed).length;

/** Chapters 1 and 2: last for `goal` flips. */
class Stall extends SabriChapter {
  constructor(chapter, test, goal) {
    super(test);
    this.chapter = chapter;
    this.flag = { flips: Math.round(goal), label: "goal" };
  }

  get share() {
    return this.game.flips / this.flag.flips;
  }

  score() {
    const earned = starsFor(this.share);
    award(this.chapter, this.helped ? 0 : earned, earned >= (this.finished ? 2 : 3));
  }

  remark() {
    if (this.share < 1) return super.remark();
    return `${this.game.flips} flips, and I am still not sure. Will this never end?`;
  }

  ending() {
    if (this.helped) return `${super.ending()} Now try it yourself.`;
    const short = this.flag.flips - this.game.flips;
    const verdict = short > 0 ? `${short} short of the goal.` : "You made the goal.";
    return `${super.ending()} ${verdict} ${starsOf(starsFor(this.share))}`;
  }
}

/** Chapter 3: a star for a game, and one for each of two different runs of a thousand. */
class Equaliser extends SabriChapter {
  played = false;
  tried = new Set();

  open() {
    super.open();
    lab.open(this.test, (name) => {
      this.tried.add(name);
      this.tally();
    });
  }

  score() {
    if (!this.finished) return;
    this.played = true;
    $("pattern").value = spell(this.game.faces);
    this.tally();
  }

  tally() {
    award(3, Number(this.played) + Math.min(this.tried.size, 2), this.tried.size >= 2);
  }

  ending() {
    return `${super.ending()} Luck? A thousand games will tell.`;
  }
}

/** Chapter 4: her gambles are not drawn, and the score is the chance that she wins them all. */
class Overrun extends SabriChapter {
  draw = lucky;
  flag = { flips: GAME.overrun.deadline, label: "closing time" };

  get finished() {
    return this.game.over || this.game.flips >= this.flag.flips;
  }

  get best() {
    return GAME.overrun.best;
  }

  get share() {
    return this.game.survival / GAME.overrun.value;
  }

  undo() {
    this.pause();
    const { faces, flips } = this.game;
    this.game = new Game(this.test, lucky).playOut(repeating(faces), flips - 1);
    this.show();
  }

  score() {
    if (this.finished) award(4, this.helped ? 0 : starsFor(this.share), this.game.survival > 0);
  }

  showReadings() {
    super.showReadings();
    const { flips, survival } = this.game;
    read("first", "Still here", percent(survival), `flip ${flips} of ${this.flag.flips}`);
  }

  remark() {
    const { turn, survival, flips } = this.game;
    if (turn.pContinue < 1) {
      return `A gamble, at ${turn.budget} in ${turn.renewed}. Suppose that I win it: that leaves
        ${percent(survival)} of my games, and a budget of ${turn.renewed}.`;
    }
    const lasts = flips + turn.renewed;
    if (lasts > this.flag.flips) return "My budget now reaches past closing time. Careful…";
    return `My budget runs out at flip ${lasts}. Only a gamble can take me further.`;
  }

  ending() {
    const { survival, flips } = this.game;
    if (!survival) {
      return `My budget is spent at flip ${flips}, so I always leave in time: 0%. You must make me
        gamble. Undo a few flips, or start again.`;
    }
    const chance = `On those flips I am late ${percent(survival)} of the time.`;
    if (this.helped) return `${chance} No Sabri does better. Now try it yourself.`;
    const earned = starsFor(this.share);
    if (earned === 3) return `${chance} No Sabri does better! ${starsOf(3)}`;
    return `${chance} That is ${percent(this.share)} of the best, which is
      ${percent(GAME.overrun.value)}. ${starsOf(earned)}`;
  }
}

/** Any of the tests, with no score. */
class FreePlay extends SabriChapter {
  open() {
    const chosen = TESTS[document.querySelector("[name=test]:checked").value];
    if (chosen !== this.test) Object.assign(this, { test: chosen, game: null });
    super.open();
    lab.open(this.test);
  }
}
