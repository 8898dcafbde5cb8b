// Painting one tile: its roads, their traffic and their names, each on a canvas of its own.

export const TILE_PIXELS = 512;

// In the order of `Kind` in engine/queries/tiles/zoom_levels.py. Widths are pixels at zoom 14.
const KINDS = [
  { colour: "main-road", width: 4 },
  { colour: "ferry", width: 1.2, isDashed: true },
  { colour: "main-road", width: 3.2 },
  { colour: "main-road", width: 2.6 },
  { colour: "main-road", width: 2 },
  { colour: "street", width: 1.3 },
  { colour: "street", width: 0.7 },
];
// In the order of `Level` in engine/queries/tiles/congestion.py.
const LEVELS = ["not-allowed", null, "free", "slow", "heavy", "jammed", "closed"];
const GROWTH_PER_ZOOM = 1.3;
const LEAST_WIDTH = 0.8;
const LEAST_ROUNDED_WIDTH = 1.5; // Round ends are slow to draw, and thinner lines do not show them
const LINES_PER_STROKE = 64; // The time to fill a path grows faster than its length
const LABEL_HEIGHT = 14;

export function readColours() {
  const style = getComputedStyle(document.body);
  const names = ["land", "paper", "label", ...KINDS.map((kind) => kind.colour), ...LEVELS.filter(Boolean)];
  return Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));
}

/** `look` has the colours, the map's zoom, and the scale at which the tile shows at that zoom. */
export function drawRoads(canvas, tile, look) {
  const pen = penOn(canvas, tile, look);
  for (const [kind, lines] of grouped(tile.kinds, (line) => tile.kinds[line]).reverse()) {
    const { colour, isDashed } = KINDS[kind];
    pen(lines, colour, widthOf(kind, look.zoom), isDashed ? 5 : 0);
  }
}

export function drawTraffic(canvas, tile, levels, look) {
  const pen = penOn(canvas, tile, look);
  const styleOf = (line) => (LEVELS[levels[line]] ? levels[line] * KINDS.length + tile.kinds[line] : -1);
  for (const [style, lines] of grouped(tile.kinds, styleOf)) {
    const level = LEVELS[Math.floor(style / KINDS.length)];
    const width = widthOf(style % KINDS.length, look.zoom);
    if (level === "closed") pen(lines, "land", width);
    pen(lines, level, width, level === "closed" ? Math.max(width, 2) : 0);
  }
}

const widthOf = (kind, zoom) => Math.max(KINDS[kind].width * GROWTH_PER_ZOOM ** (zoom - 14), LEAST_WIDTH);

/** Clears the canvas, whose units become pixels of the screen. */
function cleared(canvas, scale) {
  const size = TILE_PIXELS * scale;
  canvas.width = canvas.height = Math.round(size * Math.min(devicePixelRatio, 2));
  const context = canvas.getContext("2d");
  context.scale(canvas.width / size, canvas.width / size);
  return context;
}

function penOn(canvas, { ends }, { colours, scale }) {
  const context = cleared(canvas, scale);
  return (lines, colour, width, dash = 0) => {
    context.strokeStyle = colours[colour];
    context.lineWidth = width;
    context.lineCap = width >= LEAST_ROUNDED_WIDTH && !dash ? "round" : "butt";
    context.setLineDash(dash ? [dash] : []);
    for (let first = 0; first < lines.length; first += LINES_PER_STROKE) {
      context.beginPath();
      for (const line of lines.slice(first, first + LINES_PER_STROKE)) {
        context.moveTo(scale * ends[4 * line], scale * ends[4 * line + 1]);
        context.lineTo(scale * ends[4 * line + 2], scale * ends[4 * line + 3]);
      }
      context.stroke();
    }
  };
}

/** Pairs of a key and its lines, by ascending key. A negative key leaves a line out. */
function grouped({ length }, keyOf) {
  const groups = [];
  for (let line = 0; line < length; line++) {
    const key = keyOf(line);
    if (key >= 0) (groups[key] ??= []).push(line);
  }
  return [...groups.entries()].filter(([, lines]) => lines);
}

export function drawLabels(canvas, { labels }, { colours, scale }) {
  const context = cleared(canvas, scale);
  const font = `11px ${getComputedStyle(document.body).fontFamily}`;
  Object.assign(context, { font, textAlign: "center", textBaseline: "middle", lineJoin: "round" });
  const whole = L.bounds([0, 0], [TILE_PIXELS * scale, TILE_PIXELS * scale]);
  const taken = [];
  for (const { text, x, y, angle, room, is_ref } of labels) {
    const { width } = context.measureText(text);
    const centre = L.point(x, y).multiplyBy(scale);
    const half = L.point(Math.abs(Math.cos(angle)), Math.abs(Math.sin(angle)))
      .multiplyBy(width / 2)
      .add([LABEL_HEIGHT / 2, LABEL_HEIGHT / 2]);
    const box = L.bounds(centre.subtract(half), centre.add(half));
    if (width > room * scale || !whole.contains(box) || taken.some((other) => other.intersects(box))) continue;
    taken.push(box);
    context.save();
    context.translate(centre.x, centre.y);
    context.rotate(angle);
    if (is_ref) drawShield(context, width, colours);
    else Object.assign(context, { strokeStyle: colours.land, lineWidth: 3 }).strokeText(text, 0, 0);
    Object.assign(context, { fillStyle: colours.label }).fillText(text, 0, 0);
    context.restore();
  }
}

function drawShield(context, width, colours) {
  Object.assign(context, { fillStyle: colours.paper, strokeStyle: colours["main-road"], lineWidth: 1 });
  context.beginPath();
  context.roundRect(-width / 2 - 3, -LABEL_HEIGHT / 2 - 1, width + 6, LABEL_HEIGHT + 1, 3);
  context.fill();
  context.stroke();
}
