// Lays a chart out again for a narrow screen, where shrinking it would leave its text too small to read.
// Panels go one under another, text is wrapped anew, and each axis of numbers takes the room that is left.

const NARROW = { least: 90, label: 0.3, line: 13, font: "Arial, Helvetica, 'Liberation Sans', sans-serif" };
const ruler = document.createElement("canvas").getContext("2d");

function textWidth(text, font = "12px") {
  ruler.font = `${font} ${NARROW.font}`;
  return ruler.measureText(text).width;
}

function wrappedText(text, room, font) {
  const fits = (part) => textWidth(part.trimEnd(), font) <= room;
  const split = (part, at) => (fits(part) ? [part] : part.split(at));
  const pieces = [text].flat().join(" ").split(/(?<= )/)
    .flatMap((word) => split(word, /(?<=[._-])/))
    .flatMap((part) => split(part, /(?:)/u));
  const lines = [""];
  for (const piece of pieces) {
    if (lines.at(-1) && !fits(lines.at(-1) + piece)) lines.push("");
    lines[lines.length - 1] += piece;
  }
  return lines.map((line) => line.trim());
}

function partsOf(view) {
  return [view, ...["layer", "concat", "hconcat", "vconcat"].flatMap((key) => view[key] ?? []).flatMap(partsOf)];
}

// One that is drawn in pixels, such as a diagram, cannot be made narrower.
function hasAxis(panel) {
  const scaled = (x) => x?.field && x.scale !== null && x.axis !== null;
  return typeof panel.width === "number" && partsOf(panel).some((part) => scaled(part.encoding?.x));
}

function wrapTitle(view, room, isOutermost) {
  const title = view.title?.text === undefined ? { text: view.title } : view.title;
  if (typeof [title.text].flat()[0] !== "string") return;
  title.text = wrappedText(title.text, room, `bold ${title.fontSize ?? 15}px`);
  if (title.subtitle) title.subtitle = wrappedText(title.subtitle, room);
  view.title = isOutermost ? title : { ...title, frame: "bounds", anchor: "start" };
}

function wrapRowLabels(panel, y, room) {
  const labels = y.scale.domain;
  const lines = labels.map((label) => wrappedText(String(label), NARROW.label * room));
  const own = `${JSON.stringify(lines)}[indexof(${JSON.stringify(labels)}, datum.value)]`;
  Object.assign(y.axis, {
    labels: true,
    labelExpr: own,
    labelLineHeight: NARROW.line,
    labelOffset: { expr: `${-NARROW.line / 2} * (length(${own} || [0]) - 1)` },
  });
  const step = NARROW.line * Math.max(...lines.map((each) => each.length)) + 4;
  if (typeof panel.height === "number") panel.height = Math.max(panel.height, step * labels.length);
}

function narrowPanel(panel, room) {
  for (const { encoding = {} } of partsOf(panel)) {
    const { x, y } = encoding;
    if (y?.type === "nominal" && y.axis && Array.isArray(y.scale?.domain)) wrapRowLabels(panel, y, room);
    if (x?.type === "quantitative" && x.axis) {
      // Ticks that were chosen, such as a ratio of 1, stay if they fit.
      if (!x.axis.values) x.axis.tickCount = 3;
      x.axis.labelOverlap = "greedy";
      if (x.axis.title) x.axis.title = wrappedText(x.axis.title, 0.6 * room);
    }
    for (const { legend, scale } of Object.values(encoding)) {
      if (!legend) continue;
      Object.assign(legend, { titleOrient: "top", titlePadding: 4, gradientLength: 0.5 * room });
      if (typeof scale?.domain?.[0] !== "string") continue;
      const widest = Math.max(...scale.domain.map((label) => textWidth(label))) + 40;
      const columns = Math.max(1, Math.min(scale.domain.length, Math.floor((0.62 * room) / widest)));
      Object.assign(legend, { columns, labelLimit: 0.6 * room });
    }
  }
}

function widthOf({ view }) {
  return Number(view.container().querySelector("svg").getAttribute("width"));
}

// `draw` embeds a specification and gives Vega's result. The result returned is the one to show.
async function drawnWithin(room, spec, draw) {
  let result = await draw(spec);
  if (!room || 0.85 * widthOf(result) <= room || !partsOf(spec).some(hasAxis)) return result;

  const narrow = structuredClone(spec);
  const panels = partsOf(narrow).filter(hasAxis);
  for (const view of partsOf(narrow)) {
    if (view.hconcat) view.concat = view.hconcat;
    delete view.hconcat;
    if (view.concat) view.columns = 1;
    wrapTitle(view, room - 24, view === narrow);
  }
  for (const panel of panels) narrowPanel(panel, room);
  // The cells of a heat map may narrow, but should not stretch.
  const isMap = (panel) => partsOf(panel).some((part) => part.encoding?.x?.type === "nominal");
  const widest = panels.map((panel) => (isMap(panel) ? panel.width : room));
  // What surrounds the panels is known only once they are drawn.
  let width = room;
  for (let attempt = 0; attempt < 4; attempt++) {
    panels.forEach((panel, at) => (panel.width = Math.min(width, widest[at])));
    result.finalize();
    result = await draw(structuredClone(narrow));
    const excess = widthOf(result) - room;
    if (excess <= 0 || width === NARROW.least) break;
    width = Math.max(NARROW.least, Math.min(width, Math.max(...widest)) - excess);
  }
  return result;
}
