// Holds what is chosen, and ties the controls, the map and the panel together.

const SPEEDS = [0.25, 1, 4, 15, 60, 300];
const CLICK_REACH_PX = 14;

class Player {
  chosen = { frame: 0, focus: null, from: null, to: null, showLost: false };
  #playing = null;
  #paintPending = false;
  #addressTimer = null;

  constructor(run) {
    this.run = run;
    this.view = new MapView(byId("map"), run.nodes, {
      move: () => this.#repaintSoon(),
      click: (event) => this.#click(event),
      hover: (event) => this.#hover(event),
    });
    this.painter = new MapPainter(run, this.view);
    this.panel = new PairPanel(run, {
      pick: (from, to) => this.pick(from, to),
      seek: (seconds) => this.#byHand({ frame: this.#frameAt(seconds + run.frame_s / 2) }),
    });
    this.#wireControls();
    this.view.fit();
    this.#openAddress(location.href);
    addEventListener("hashchange", (event) => this.#openAddress(event.newURL));
  }

  update(changes) {
    const { frame } = Object.assign(this.chosen, changes);
    byId("slider").value = frame;
    byId("lost").checked = this.chosen.showLost;
    byId("clock").textContent = `${(this.run.times[frame] ?? 0).toFixed(this.run.frame_s < 0.01 ? 3 : 2)} s`;
    this.painter.paint(this.chosen);
    this.panel.show(frame);
    listVehicle(this.run, this.painter.shades, this.chosen);
  }

  pick(from, to) {
    const focus = this.chosen.focus === null ? null : from;
    this.#byHand({ from, to: this.panel.choose(from, to), focus });
  }

  #wireControls() {
    const { times, frame_s, pairs, colours } = this.run;
    byId("ramp").style.background = `linear-gradient(to right, ${colours.fer})`;
    byId("slider").max = Math.max(times.length - 1, 0);
    byId("slider").oninput = (event) => this.#byHand({ frame: Number(event.target.value) });
    byId("speed").append(...SPEEDS.map((speed) => new Option(`${speed}×`, speed)));
    byId("speed").value = SPEEDS.find((speed) => speed >= 1 && times.length * frame_s <= 150 * speed) ?? SPEEDS.at(-1);
    byId("play").onclick = () => (this.#playing ? this.#pause() : this.#play());
    this.chosen.showLost = pairs.a.length < 100 * times.length;
    byId("lost").onchange = (event) => this.update({ showLost: event.target.checked });
    byId("vehicle-close").onclick = () => this.#byHand({ focus: null });
    // Not `click`: while the run plays, the row is replaced before the button comes up.
    byId("vehicle-links").onpointerdown = (event) => {
      const line = event.target.closest("tr");
      if (line) this.pick(this.chosen.focus, Number(line.dataset.node));
    };
  }

  #play() {
    const { times } = this.run;
    if (this.chosen.frame >= times.length - 1) this.update({ frame: 0 });
    const playing = (this.#playing = { seconds: times[this.chosen.frame], clock: performance.now() });
    byId("play").textContent = "Pause";
    const tick = () => {
      if (this.#playing !== playing) return;
      const now = performance.now();
      playing.seconds += (Number(byId("speed").value) * Math.min(now - playing.clock, 500)) / 1000;
      playing.clock = now;
      const frame = this.#frameAt(playing.seconds);
      if (frame !== this.chosen.frame) this.update({ frame });
      if (frame < times.length - 1) requestAnimationFrame(tick);
      else this.#pause();
    };
    requestAnimationFrame(tick);
  }

  #pause() {
    this.#playing = null;
    byId("play").textContent = "Play";
    this.#byHand({});
  }

  #frameAt(seconds) {
    return Math.max(this.run.times.findLastIndex((time) => time <= seconds + 1e-6), 0);
  }

  /** The address follows what the reader chooses, so that a view can be bookmarked. */
  #byHand(changes) {
    this.update(changes);
    const { frame, focus, from, to } = this.chosen;
    if (this.#playing && "frame" in changes) this.#playing.seconds = this.run.times[frame];
    const address = new URLSearchParams({ t: this.run.times[frame] ?? 0 });
    for (const [key, node] of Object.entries({ from, to, vehicle: focus })) {
      if (node !== null) address.set(key, this.run.ids[node]);
    }
    // Browsers limit how often the address may change, and a slider fires far more often.
    clearTimeout(this.#addressTimer);
    this.#addressTimer = setTimeout(() => history.replaceState(null, "", `#${address}`), 300);
  }

  #openAddress(url) {
    clearTimeout(this.#addressTimer);
    const address = new URLSearchParams(new URL(url).hash.slice(1));
    const node = (key) => {
      const number = this.run.ids.indexOf(address.get(key));
      return number < 0 ? null : number;
    };
    const pair = node("from") === null ? this.run.tellingPair() : { from: node("from"), to: node("to") };
    if (pair) Object.assign(this.chosen, { from: pair.from, to: this.panel.choose(pair.from, pair.to) });
    this.update({ frame: this.#frameAt(parseFloat(address.get("t"))), focus: node("vehicle") });
  }

  #nodeUnder(event) {
    const [x, y] = this.view.toMetres(event.offsetX, event.offsetY);
    let [nearest, reach] = [null, Math.max(CLICK_REACH_PX / this.view.scale, 3)];
    for (const [node, row] of this.run.places(this.chosen.frame)) {
      const distance = Math.hypot(this.run.nodes.x[row] - x, this.run.nodes.y[row] - y);
      if (distance < reach) [nearest, reach] = [node, distance];
    }
    return nearest;
  }

  #click(event) {
    const [node, { from, to }] = [this.#nodeUnder(event), this.chosen];
    const hasRadio = node !== null && this.run.about.equipped[node];
    if (hasRadio && event.shiftKey && from !== null) return this.pick(from, node);
    this.chosen.focus = node;
    if (hasRadio) this.pick(node, node === from ? to : node === to ? from : null);
    else this.#byHand({});
  }

  #hover(event) {
    const node = event && this.#nodeUnder(event);
    byId("tip").hidden = node === null;
    byId("map").style.cursor = node === null ? "" : "pointer";
    if (node === null) return;
    byId("tip").textContent = this.run.ids[node];
    Object.assign(byId("tip").style, { left: `${event.offsetX + 12}px`, top: `${event.offsetY + 14}px` });
  }

  #repaintSoon() {
    if (this.#paintPending) return;
    this.#paintPending = true;
    requestAnimationFrame(() => {
      this.#paintPending = false;
      this.painter.paint(this.chosen);
    });
  }
}

const run = await Run.load();
new Player(run);
drawCharts(run);
document.body.dataset.ready = "";
