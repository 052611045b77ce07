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
function hasNumberAxis(panel) {
  const scaled = (x) => x?.type === "quantitative" && x.field && x.scale !== null && x.axis !== null;
  return typeof panel.width === "number" && partsOf(panel).some((part) => scaled(part.encoding?.x));
}

function wrapTitle(view, room, isOutermost) {
  if (!view.title) return;
  const title = view.title.text === undefined ? { text: view.title } : view.title;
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
    if (x?.axis) {
      x.axis = { ...x.axis, tickCount: 3, labelOverlap: "greedy" };
      if (x.axis.title) x.axis.title = wrappedText(x.axis.title, 0.6 * room);
    }
    for (const { legend, scale } of Object.values(encoding)) {
      if (!legend || !Array.isArray(scale?.domain) || typeof scale.domain[0] !== "string") continue;
      const widest = Math.max(...scale.domain.map((label) => textWidth(label))) + 40;
      const columns = Math.max(1, Math.min(scale.domain.length, Math.floor((0.62 * room) / widest)));
      Object.assign(legend, { columns, titleOrient: "top", titlePadding: 4, labelLimit: 0.6 * room });
    }
  }
}

// `draw` embeds a specification and gives Vega's result. The result returned is the one to show.
async function drawnWithin(room, spec, draw) {
  const widthOf = ({ view }) => Number(view.container().querySelector("svg").getAttribute("width"));
  let result = await draw(spec);
  if (!room || 0.85 * widthOf(result) <= room || !partsOf(spec).some(hasNumberAxis)) return result;

  const narrow = structuredClone(spec);
  const panels = partsOf(narrow).filter(hasNumberAxis);
  for (const view of partsOf(narrow)) {
    if (view.hconcat) view.concat = view.hconcat;
    delete view.hconcat;
    if (view.concat) view.columns = 1;
    wrapTitle(view, room - 24, view === narrow);
  }
  for (const panel of panels) narrowPanel(panel, room);
  // What surrounds the panels is known only once they are drawn.
  let width = room;
  for (let attempt = 0; attempt < 4; attempt++) {
    for (const panel of panels) panel.width = width;
    result.finalize();
    result = await draw(structuredClone(narrow));
    const excess = widthOf(result) - room;
    if (excess <= 0 || width === NARROW.least) break;
    width = Math.max(NARROW.least, width - excess);
  }
  return result;
}
