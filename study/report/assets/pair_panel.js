// One pair's state, Ψ′ and FER: their values now, and their curves over time.

const SERIES_MARGIN = { l: 46, r: 6, t: 20, b: 38 };
const NO_ROW_COLOUR = "#c9ced6";
const LOWEST_FER_SHOWN = 1e-5;
// From the bottom up: a heading and its columns.
const SERIES = [
  ["Doppler (Hz): maximum, <span style='color:#d55e00'>line of sight</span>", "doppler_max", "los_doppler"],
  ["K-factor (dB)", "k_factor"],
  ["Delay spread (ns)", "delay_spread"],
  ["Received power (dBm)", "power"],
  ["Frame error rate", "fer"],
];

class PairPanel {
  #links = [];

  /** `on` has `pick(from, to)` and `seek(seconds)`. */
  constructor(run, on) {
    Object.assign(this, { run, on });
    const [from, to] = [byId("from"), byId("to")];
    this.#offer(from, [...run.ids.keys()].filter((node) => run.about.equipped[node]));
    from.onchange = () => on.pick(Number(from.value), to.value ? Number(to.value) : null);
    to.onchange = () => on.pick(Number(from.value), Number(to.value));
    byId("swap").onclick = () => to.value && on.pick(Number(to.value), Number(from.value));
  }

  /** Shows `to` if that can be, else the sender's steadiest partner. Returns which. */
  choose(from, to) {
    const run = this.run;
    const partners = new Map();
    for (const row of run.pairRowsOf(from)) {
      const other = run.otherEnd(row, from);
      partners.set(other, (partners.get(other) ?? 0) + 1 - run.fer(row, from));
    }
    if (to === null || to === from || !run.knows(from, to) || !run.about.equipped[to]) {
      to = [...partners.keys()].sort((a, b) => partners.get(b) - partners.get(a))[0] ?? null;
    }
    this.#offer(byId("to"), to === null ? [] : new Set([...partners.keys(), to]));
    [byId("from").value, byId("to").value] = [from, to];
    this.#links = to === null ? [] : run.history(from, to);
    this.#plot();
    return to;
  }

  show(frame) {
    const link = this.#links[frame];
    const state = this.run.states[link?.state];
    if (state) {
      const clamped = link.clamped ? "; clamped to the table" : "";
      byId("state").replaceChildren(dot(state.colour), `${state.label}, ${numberText(link.distance)} m${clamped}`);
    } else if (link) {
      byId("state").replaceChildren(dot(NO_ROW_COLOUR), "no row: out of range, or under the floor");
    } else {
      byId("state").textContent = this.#links.length ? "not both on the road at this time" : "no links";
    }
    for (const name of SERIES.flatMap(([, ...names]) => names)) {
      const format = name === "fer" ? ferText : numberText;
      byId(`value-${name}`).textContent = link?.[name] === undefined ? "–" : format(link[name]);
    }
    this.frame = frame;
    this.#moveCursor();
  }

  #offer(select, nodes) {
    const { compare } = new Intl.Collator("en", { numeric: true });
    const options = document.createDocumentFragment();
    for (const node of [...nodes].sort((a, b) => compare(this.run.ids[a], this.run.ids[b]))) {
      options.append(new Option(this.run.ids[node], node));
    }
    select.replaceChildren(options);
  }

  #plot() {
    const { times, frame_s } = this.run;
    const first = Math.max(this.#links.findIndex(Boolean), 0);
    const links = this.#links.slice(first, this.#links.findLastIndex(Boolean) + 1);
    const x = times.slice(first, first + links.length);
    const layout = {
      font: PLOT_FONT, margin: SERIES_MARGIN, showlegend: false, hovermode: "x", annotations: [],
      xaxis: {
        ...PLOT_AXIS, title: { text: "time (s)", font: { size: 12 }, standoff: 8 },
        range: [(x[0] ?? 0) - frame_s / 2, (x.at(-1) ?? 0) + frame_s / 2],
      },
    };
    const addRow = (number, text, height, axis) => {
      const domain = [number * 0.194, number * 0.194 + height];
      layout[`yaxis${number ? number + 1 : ""}`] = { ...PLOT_AXIS, domain, fixedrange: true, nticks: 4, ...axis };
      layout.annotations.push({
        text, x: 0, y: domain[1], xref: "paper", yref: "paper", xanchor: "left", yanchor: "bottom",
        showarrow: false, font: { color: this.run.colours.ink },
      });
      return `y${number ? number + 1 : ""}`;
    };
    const traces = SERIES.flatMap(([heading, ...names], number) => {
      const isFer = names[0] === "fer";
      const logarithmic = {
        type: "log", range: [-5.2, 0.25], tickvals: [1e-4, 0.01, 1], ticktext: ["10⁻⁴", "0.01", "1"],
      };
      const yaxis = addRow(number, heading, 0.145, isFer ? logarithmic : {});
      return names.map((name, second) => {
        const y = links.map((link) => (link && isFer ? Math.max(link.fer, LOWEST_FER_SHOWN) : link?.[name] ?? null));
        const alone = y.map((_, i) => ((y[i - 1] ?? y[i + 1] ?? null) === null ? 3 : 0));
        const color = second ? "#d55e00" : "#0b5cad";
        return {
          x, y, yaxis, name: "", mode: x.length < 2000 ? "lines+markers" : "lines",
          line: { color, width: 1.4 }, marker: { size: alone, opacity: 1, line: { width: 0 } },
        };
      });
    });
    traces.push(this.#stateStrip(x, links, addRow(SERIES.length, "State", 0.03, { visible: false })));
    const plot = byId("series");
    Plotly.newPlot(plot, traces, layout, { ...PLOT_OPTIONS, displayModeBar: false });
    plot.on("plotly_click", (event) => this.on.seek(event.points[0].x));
    plot.on("plotly_afterplot", () => this.#moveCursor());
  }

  #stateStrip(x, links, yaxis) {
    const states = [...this.run.states, { label: "no row", colour: NO_ROW_COLOUR }];
    const z = links.map((link) => link && (link.state ?? states.length - 1));
    return {
      type: "heatmap", x, yaxis, z: [z], zmin: 0, zmax: states.length - 1, showscale: false,
      colorscale: states.map(({ colour }, i) => [i / (states.length - 1), colour]),
      text: [z.map((state) => states[state]?.label ?? "")], hoverinfo: "text",
    };
  }

  #moveCursor() {
    const plot = byId("series");
    const [start, end] = plot.layout?.xaxis.range ?? [];
    const share = (this.run.times[this.frame] - start) / (end - start);
    const { l, r, t, b } = SERIES_MARGIN;
    byId("cursor").hidden = !(share >= 0 && share <= 1);
    byId("cursor").style.inset = `${t}px auto ${b}px ${l + share * (plot.clientWidth - l - r)}px`;
  }
}
