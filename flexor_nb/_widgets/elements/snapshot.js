// The notice of snapshot.py. A model is set up a second time only by a page that has been reloaded.
function initialize({ model }) {
  model.set("connections", model.get("connections") + 1);
  model.save_changes();
}

function render({ model, el }) {
  const line = el.appendChild(document.createElement("p"));
  line.textContent =
    "This notebook was reopened, so an export of it would show earlier results. " +
    "To export new ones, show the explorer again in a cell.";
  line.style.color = "var(--jp-ui-font-color1)";
  line.style.borderLeft = "3px solid var(--jp-warn-color1)";
  line.style.padding = "0.3em 0.8em";
  const refresh = () => (line.style.display = model.get("connections") > 1 ? "block" : "none");
  model.on("change:connections", refresh);
  refresh();
  return () => model.off("change:connections", refresh);
}

export default { initialize, render };
