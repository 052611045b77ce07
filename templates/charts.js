// Swaps each chart's picture for the interactive chart. Where that fails, the picture stays.
async function upgrade(frame) {
  const source = frame.querySelector("script").textContent;
  const options = { mode: "vega-lite", renderer: "svg", actions: false, ast: true };
  const draw = (spec) => flexorVegaEmbed(document.createElement("div"), spec, options);
  const result = await drawnWithin(frame.clientWidth, JSON.parse(source), draw);
  const live = result.view.container();
  live.classList.add("fx-live");
  // Vega would misplace a brush on a chart that has been shrunk to fit.
  live.classList.toggle("fx-full-size", source.includes('"type":"interval"'));
  // What could not be narrowed scrolls, rather than shrink its text until it cannot be read.
  const least = 0.8 * widthOf(result);
  live.style.minWidth = `${least}px`;
  frame.classList.toggle("fx-scrolls", least > frame.clientWidth);
  shown.get(frame)?.finalize();
  shown.set(frame, result);
  frame.querySelector(".fx-live")?.remove();
  frame.append(live);
  frame.classList.add("fx-interactive");
}

async function upgradeAll() {
  const frames = document.querySelectorAll(".fx-chart");
  const widths = [...frames].map((frame) => frame.clientWidth).join();
  if (widths === drawnAt) return;
  drawnAt = widths;
  for (const frame of frames) await upgrade(frame).catch(console.error);
}

const shown = new Map();
let drawnAt, timer;
let drawing = upgradeAll();
// A phone that is turned gets the other layout.
addEventListener("resize", () => {
  clearTimeout(timer);
  timer = setTimeout(() => (drawing = drawing.then(upgradeAll)), 200);
});
