// The reader as Beenish: chapter 5. Both see the same flips, and each pays for her own choice.

const ROUNDS = 6;

class BeBeenish {
  test = new Test(GAME.minimax);

  open() {
    if (this.deal) this.show();
    else this.restart();
  }

  pause() {}

  restart() {
    this.deck = [...this.test.deals];
    this.rounds = [];
    this.next();
  }

  next() {
    [this.deal] = this.deck.splice(Math.floor(random() * this.deck.length), 1);
    this.faces = facesOf(this.deal.faces);
    this.flips = 0;
    this.result = null;
    this.show();
  }

  flip() {
    this.flips += 1;
    this.show();
  }

  decide(decision) {
    const hers = new Game(this.test).playOut(repeating(this.faces));
    this.result = { caller: this.deal.caller, you: this.bill({ flips: this.flips, decision }) };
    this.result.her = this.bill(hers);
    this.rounds.push(this.result);
    if (this.rounds.length === ROUNDS) award(5, this.stars);
    this.show();
  }

  /** What a choice cost, and its risk: its mean cost over the callers who could give those flips. */
  bill({ flips, decision }) {
    const [fineA, fineB] = this.test.costs;
    const cost = { A: decision === "A" ? 0 : fineA, B: decision === "B" ? 0 : fineB, Sabri: flips };
    const belief = { A: 1 / 3, B: 1 / 3, Sabri: 1 / 3 };
    const callers = Object.keys(belief);
    this.faces.slice(0, flips).forEach((face, n) => {
      const heads = { A: GAME.coins[0], B: GAME.coins[1], Sabri: this.deal.sabri[n] };
      for (const who of callers) belief[who] *= face === HEADS ? heads[who] : 1 - heads[who];
      const total = belief.A + belief.B + belief.Sabri;
      for (const who of callers) belief[who] /= total;
    });
    const risk = callers.reduce((sum, who) => sum + belief[who] * cost[who], 0);
    return { flips, decision, paid: cost[this.deal.caller], risk };
  }

  total(who, what) {
    return this.rounds.reduce((sum, round) => sum + round[who][what], 0);
  }

  get stars() {
    const ratio = this.total("you", "risk") / this.total("her", "risk");
    return [3, 1.7, 1.2].filter((most) => ratio <= most).length;
  }

  show() {
    const { result, rounds, test } = this;
    const flips = result ? Math.max(result.you.flips, result.her.flips) : this.flips;
    const marks = result
      ? [verdictMark(result.you, "You"), verdictMark(result.her, "Beenish")]
      : [];
    showBoard({ test, faces: this.faces.slice(0, flips), shaded: result !== null, marks });
    read("first", "Flips", this.flips, `round ${rounds.length + (result ? 0 : 1)} of ${ROUNDS}`);
    const [yours, hers] = ["you", "her"].map((who) => tenths(this.total(who, "risk")));
    read("third", "Your risk", yours, `hers is ${hers}`);

    $("gamble").hidden = true;
    enable("ask", !result && this.flips < test.cap);
    enable("say-a", !result);
    enable("say-b", !result);
    enable("next-round", result !== null);
    $("next-round").classList.toggle("primary", result !== null);
    $("next-label").textContent = rounds.length === ROUNDS ? "Play six more" : "Next round";
    say(this.remark(), result ? "done" : "waiting");
    this.showLedger();
  }

  remark() {
    if (this.result) return this.verdict();
    if (this.flips === this.test.cap) return "That is all the flips there are. Which coin?";
    if (this.flips) return "I see what you see. Another flip, or will you name the coin?";
    return "Take my chair. Somebody is behind the screen. Ask for a flip.";
  }

  verdict() {
    const { caller, you, her } = this.result;
    const outcome =
      caller === "Sabri"
        ? `That was Sabri! You pay for ${count(you.flips, "flip")}, and I for ${her.flips}.`
        : `It was coin ${caller}. You ${you.paid ? `are fined ${figure(you.paid)}` : "pay nothing"}.
          I said ${her.decision} after ${count(her.flips, "flip")}${her.paid ? ", and am fined" : ""}.`;
    if (this.rounds.length < ROUNDS) return outcome;
    return `${outcome} That was the last round. ${starsOf(this.stars)}`;
  }

  showLedger() {
    const cells = ({ decision, flips, paid, risk }) => [
      `${decision} at ${flips}`,
      figure(paid),
      tenths(risk),
    ];
    const totals = (who) => ["", figure(this.total(who, "paid")), tenths(this.total(who, "risk"))];
    $("ledger").hidden = !this.rounds.length;
    $("rounds").replaceChildren(
      ...this.rounds.map(({ caller, you, her }) => row(caller, ...cells(you), ...cells(her))),
    );
    $("totals").replaceChildren(row("Total", ...totals("you"), ...totals("her")));
  }
}
