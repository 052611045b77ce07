// The browser's half of ChartView (chart.py), which puts templates/narrow.js before it.

const WIDE = 600; // pixels; below this a chart is laid out again

// A request can be lost with its kernel. After this long, another chart on the page asks its own.
const PATIENCE_MS = 20000;

// Each widget gets its own copy of this module, so what they share lives on the page.
const page = (globalThis.flexorChartLoader ??= { askedAt: -Infinity, asker: null, waiting: new Set() });

async function loadBundle(bytes) {
  const url = URL.createObjectURL(new Blob([bytes], { type: "text/javascript" }));
  try {
    await import(url);
  } finally {
    URL.revokeObjectURL(url);
  }
  page.waiting.forEach((wake) => wake());
}

function isDark() {
  return document.body.matches('[data-jp-theme-light="false"], .theme-dark, .vscode-dark');
}

function recoloured(part, colours) {
  if (typeof part === "string") return Object.hasOwn(colours, part) ? colours[part] : part;
  if (Array.isArray(part)) return part.map((item) => recoloured(item, colours));
  if (part === null || typeof part !== "object") return part;
  const isData = (key) => key === "datasets" || key === "values" || key === "domain";
  return Object.fromEntries(
    Object.entries(part).map(([key, value]) => [key, isData(key) ? value : recoloured(value, colours)]),
  );
}

function prepared(model, width) {
  let spec = structuredClone(model.get("spec"));
  const colours = model.get("_dark_colours");
  // A chart in another theme keeps its own background, on which its black text can be read.
  if (Object.hasOwn(colours, spec.config?.background)) {
    spec.config.background = "transparent";
    if (isDark()) spec = recoloured(spec, colours);
  }
  if (spec.width === "container") {
    spec.width = width;
    spec.autosize ??= { type: "fit-x", contains: "padding" };
  }
  return spec;
}

function render({ model, el }) {
  el.classList.add("fx-chart-view");
  let width = 0; // as last seen; JupyterLab hides the page for an instant as it changes theme
  let drawn = null;
  let drawnFor = WIDE;
  let stale = true;
  let drawing = false;
  let asked = false;
  let retry = null;
  let closed = false;

  function say(text) {
    const line = document.createElement("p");
    line.textContent = text;
    line.setAttribute("role", "status");
    replace(null, line);
  }

  function replace(result, ...nodes) {
    drawn?.finalize();
    drawn = result;
    el.replaceChildren(...nodes);
  }

  function report(value) {
    const { vlPoint, ...fields } = value ?? {};
    model.set("selected", JSON.parse(JSON.stringify(fields)));
    model.save_changes();
  }

  function waitForBundle() {
    if (!page.waiting.has(update)) say("Drawing the chart…");
    page.waiting.add(update);
    if (asked) return;
    if (performance.now() - page.askedAt > PATIENCE_MS) {
      asked = true;
      Object.assign(page, { askedAt: performance.now(), asker: el });
      model.send({ kind: "bundle" });
    } else {
      clearTimeout(retry);
      retry = setTimeout(update, 500);
    }
  }

  async function draw() {
    const tooltip = { theme: isDark() ? "dark" : "light" };
    const options = { mode: "vega-lite", renderer: "svg", actions: false, ast: true, tooltip };
    const embed = (spec) => globalThis.flexorVegaEmbed(document.createElement("div"), spec, options);
    drawnFor = Math.min(width, WIDE);
    const result = await drawnWithin(width < WIDE ? width : 0, prepared(model, width), embed);
    const holder = result.view.container();
    // What could not be narrowed scrolls, rather than shrink its text until it cannot be read.
    if (width < WIDE) holder.style.minWidth = `${0.8 * widthOf(result)}px`;
    if (closed) return result.finalize();
    replace(result, holder);
    const name = model.get("selection");
    if (name) {
      result.view.addSignalListener(name, (_, value) => report(value));
      report(result.view.signal(name));
    }
  }

  // One drawing at a time: of charts that arrive meanwhile, only the last is drawn.
  async function update() {
    if (closed || drawing || !stale) return;
    if (Object.keys(model.get("spec")).length === 0) {
      replace(null);
      return report({});
    }
    if (width === 0) return; // in a hidden tab
    if (!globalThis.flexorVegaEmbed) return waitForBundle();
    page.waiting.delete(update);
    [stale, drawing] = [false, true];
    el.dataset.drawing = "";
    await draw().catch(showError);
    delete el.dataset.drawing;
    drawing = false;
    update();
  }

  function showError(error) {
    say(`The chart could not be drawn: ${error.message}`);
  }

  function redraw() {
    stale = true;
    update();
  }

  function receive(message, buffers) {
    if (message.kind === "bundle" && asked) loadBundle(buffers[0]).catch(showError);
  }

  const sizes = new ResizeObserver(() => {
    width = el.clientWidth;
    const stretches = drawn && !stale && model.get("spec").width === "container";
    if (stretches && width > 0) drawn.view.width(width).runAsync();
    else if (width > 0 && Math.abs(Math.min(width, WIDE) - drawnFor) > 20) stale = true;
    update();
  });
  let wasDark = isDark();
  const themes = new MutationObserver(() => {
    if (wasDark === isDark()) return;
    wasDark = isDark();
    redraw();
  });
  sizes.observe(el);
  themes.observe(document.body, { attributeFilter: ["data-jp-theme-light", "class"] });
  model.on("change:spec", redraw);
  model.on("msg:custom", receive);

  return () => {
    closed = true;
    sizes.disconnect();
    themes.disconnect();
    model.off("change:spec", redraw);
    model.off("msg:custom", receive);
    page.waiting.delete(update);
    if (page.asker === el) Object.assign(page, { askedAt: -Infinity, asker: null });
    drawn?.finalize();
  };
}

export default { render };
