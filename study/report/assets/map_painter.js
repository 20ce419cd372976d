// Draws one frame on the map.

const LOST_FER = 0.9;
const SHADES_PER_DECADE = 4;
const LONGEST_TRACE_M = 40;

/** From a FER of 10⁻⁴ or less to 1. */
function ferShades(colours) {
  const rgb = colours.map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)));
  return Array.from({ length: SHADES_PER_DECADE * (rgb.length - 1) + 1 }, (_, shade) => {
    const place = shade / SHADES_PER_DECADE;
    const [low, high] = [rgb[Math.floor(place)], rgb[Math.ceil(place)]];
    return `rgb(${low.map((value, i) => Math.round(value + (high[i] - value) * (place % 1)))})`;
  });
}

const shadeOf = (fer) => Math.max(0, Math.round(SHADES_PER_DECADE * (4 + Math.log10(fer))));

function ringPath({ x, y, corners }) {
  const path = new Path2D();
  let at = 0;
  for (const count of corners) {
    path.moveTo(x[at], y[at]);
    for (let i = 1; i < count; i++) path.lineTo(x[at + i], y[at + i]);
    at += count;
  }
  return path;
}

function crownPath({ x, y }, radius) {
  const path = new Path2D();
  x.forEach((east, i) => {
    path.moveTo(east + radius, y[i]);
    path.arc(east, y[i], radius, 0, 2 * Math.PI);
  });
  return path;
}

/** A run holds no roads, so the ground that was driven on stands for them. Each piece counts once. */
function tracePath({ node, frame, x, y }) {
  const [path, covered] = [new Path2D(), new Set()];
  for (let row = 1; row < node.length; row++) {
    const joined = node[row] === node[row - 1] && frame[row] === frame[row - 1] + 1;
    const length = Math.hypot(x[row] - x[row - 1], y[row] - y[row - 1]);
    const cell = Math.round(x[row]) * 1e7 + Math.round(y[row]);
    if (joined && length < LONGEST_TRACE_M && !covered.has(cell)) {
      covered.add(cell);
      path.moveTo(x[row - 1], y[row - 1]);
      path.lineTo(x[row], y[row]);
    }
  }
  return path;
}

class MapPainter {
  #backdrop = document.createElement("canvas");
  #backdropView = "";

  constructor(run, view) {
    Object.assign(this, { run, view, shades: ferShades(run.colours.fer) });
    this.buildings = ringPath(run.map.buildings);
    this.canopies = ringPath(run.map.canopies);
    this.crowns = crownPath(run.map.trees, run.crown_radius_m);
    this.traces = tracePath(run.nodes);
  }

  paint({ frame, focus, from, to, showLost }) {
    const { run, view } = this;
    const pen = view.canvas.getContext("2d");
    if (!this.#paintBackdrop()) return;
    pen.resetTransform();
    pen.drawImage(this.#backdrop, 0, 0);
    this.#countInMetres(pen);

    const places = run.places(frame);
    const rows = run.pairRowsAt(frame);
    const shown = showLost ? rows : rows.filter((row) => run.fer(row) <= LOST_FER);
    if (focus === null) {
      const opacity = Math.min(0.85, Math.max(0.1, 10 / Math.sqrt(shown.length)));
      this.#paintLinks(pen, shown, places, null, shown.length > 300 ? 1 : 1.6, opacity);
    } else {
      const own = rows.filter((row) => run.touches(row, focus));
      this.#paintLinks(pen, own.filter((row) => run.fer(row, focus) > LOST_FER), places, focus, 1, 0.55);
      this.#paintLinks(pen, own.filter((row) => run.fer(row, focus) <= LOST_FER), places, focus, 1.8, 1);
    }
    if (places.has(from) && places.has(to)) {
      const row = rows.find((one) => run.touches(one, from) && run.touches(one, to));
      this.#paintPair(pen, places.get(from), places.get(to), row === undefined ? null : run.fer(row, from));
    }
    for (const [node, row] of places) this.#paintNode(pen, node, row);
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    for (const node of new Set([from, to, focus])) {
      if (places.has(node)) this.#paintLabel(pen, node, places.get(node));
    }
  }

  #countInMetres(pen) {
    const scale = this.view.scale * devicePixelRatio;
    const [left, top] = this.view.toPixel(0, 0);
    pen.setTransform(scale, 0, 0, -scale, left * devicePixelRatio, top * devicePixelRatio);
  }

  /** Only when the view has changed. False if there is no room to draw in. */
  #paintBackdrop() {
    const { canvas, x, y, scale } = this.view;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
    const now = String([x, y, scale, width, height]);
    if (now !== this.#backdropView) {
      this.#backdropView = now;
      for (const sheet of [canvas, this.#backdrop]) Object.assign(sheet, { width, height });
      const [pen, colours] = [this.#backdrop.getContext("2d"), this.run.colours];
      pen.fillStyle = "#f7f6f2";
      pen.fillRect(0, 0, width, height);
      this.#countInMetres(pen);
      Object.assign(pen, { strokeStyle: "#e6e8ec", lineWidth: Math.max(3.2, 2 / scale), lineCap: "square" });
      pen.stroke(this.traces);
      pen.fillStyle = colours.foliage;
      pen.fill(this.canopies);
      pen.fill(this.crowns);
      Object.assign(pen, { fillStyle: colours.building, strokeStyle: colours.wall, lineWidth: 0.6 / scale });
      pen.fill(this.buildings);
      pen.stroke(this.buildings);
    }
    return width > 0 && height > 0;
  }

  /** Not sorted by colour: where links pile up, the top one would then stand for them all. */
  #paintLinks(pen, rows, places, sender, width, opacity) {
    const { nodes: { x, y }, pairs } = this.run;
    Object.assign(pen, { lineWidth: width / this.view.scale, globalAlpha: opacity });
    for (const row of rows) {
      const [a, b] = [places.get(pairs.a[row]), places.get(pairs.b[row])];
      pen.strokeStyle = this.shades[shadeOf(this.run.fer(row, sender))];
      pen.beginPath();
      pen.moveTo(x[a], y[a]);
      pen.lineTo(x[b], y[b]);
      pen.stroke();
    }
    pen.globalAlpha = 1;
  }

  /** Dashed where the pair has no row. */
  #paintPair(pen, a, b, fer) {
    const [{ x, y }, pixel] = [this.run.nodes, 1 / this.view.scale];
    pen.beginPath();
    pen.moveTo(x[a], y[a]);
    pen.lineTo(x[b], y[b]);
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 7 * pixel }).stroke();
    pen.setLineDash(fer === null ? [7 * pixel, 5 * pixel] : []);
    Object.assign(pen, { strokeStyle: this.shades[shadeOf(fer ?? 1)], lineWidth: 3.5 * pixel }).stroke();
    pen.setLineDash([]);
  }

  /** At its true size, unless that is too small to see. */
  #paintNode(pen, node, row) {
    const { nodes, about, kinds, colours } = this.run;
    const pixel = 1 / this.view.scale;
    const least = (this.run.ids.length > 150 ? 3.4 : 5.5) * pixel;
    const width = Math.max(about.width[node] / 10, least) / 2;
    const length = Math.max(about.length[node] / 20, about.length[node] > 10 ? 1.9 * width : width);
    const size = 7 * pixel;
    const outline = kinds[about.kind[node]] === "rsu"
      ? [[size, 0], [0, size], [-size, 0], [0, -size]]
      : [[length, 0], [length - width, width], [-length, width], [-length, -width], [length - width, -width]];
    const heading = (nodes.heading[row] * Math.PI) / 180;
    const [east, north] = [Math.sin(heading), Math.cos(heading)];
    const [x, y] = [nodes.x[row] + nodes.body_dx[row] / 10, nodes.y[row] + nodes.body_dy[row] / 10];
    pen.beginPath();
    for (const [ahead, left] of outline) pen.lineTo(x + ahead * east - left * north, y + ahead * north + left * east);
    pen.closePath();
    const radio = about.equipped[node];
    pen.fillStyle = !radio ? "#fff" : about.followed[node] ? colours.ink : "#98a1ad";
    Object.assign(pen, { strokeStyle: radio ? "#fff" : "#6b7482", lineWidth: 1.5 * pixel });
    pen.stroke();
    pen.fill();
  }

  #paintLabel(pen, node, row) {
    const [left, top] = this.view.toPixel(this.run.nodes.x[row], this.run.nodes.y[row]);
    const ink = this.run.colours.ink;
    pen.beginPath();
    pen.arc(left, top, 10, 0, 2 * Math.PI);
    Object.assign(pen, { strokeStyle: ink, lineWidth: 1.5 }).stroke();
    Object.assign(pen, { font: "600 12px system-ui, sans-serif", lineJoin: "round", lineWidth: 4 });
    Object.assign(pen, { strokeStyle: "#fff", fillStyle: ink });
    pen.strokeText(this.run.ids[node], left + 12, top - 10);
    pen.fillText(this.run.ids[node], left + 12, top - 10);
  }
}
