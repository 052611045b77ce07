// The browser's half of Panel (panel.py).

const PIECE_BYTES = 2 << 20; // Jupyter's server refuses a message above 10 MB
const TYPING = Infinity; // no answer from the kernel may overwrite such a box

const signature = (node) =>
  node.nodeType === Node.ELEMENT_NODE
    ? [node.nodeName, node.classList[0], node.dataset.key, node.dataset.action, node.dataset.arg].join("|")
    : node.nodeName;

function parsed(html) {
  const template = document.createElement("template");
  template.innerHTML = html.replace(/>\s*\n\s*</g, "><").trim();
  return template.content;
}

function render({ model, el }) {
  const view = Math.random().toString(36).slice(2);
  const edited = new WeakMap(); // a control, and the message that must be answered before it is overwritten
  const opened = new Map();
  let sent = 0;
  let answered = 0;
  let awaitsFile = false;
  let revealed = null;
  let arrived = null;
  let dragged = null; // a slider that moved on while its last position was unanswered

  el.classList.add("fx-panel");

  function patch(parent, fresh) {
    const wanted = [...fresh.childNodes];
    const ahead = new Map();
    for (const node of wanted) ahead.set(signature(node), (ahead.get(signature(node)) ?? 0) + 1);
    let cursor = parent.firstChild;
    const dropCursor = () => {
      const gone = cursor;
      cursor = cursor.nextSibling;
      gone.remove();
    };
    for (const node of wanted) {
      const kind = signature(node);
      while (cursor && !ahead.get(signature(cursor))) dropCursor();
      ahead.set(kind, ahead.get(kind) - 1);
      if (cursor && signature(cursor) === kind) {
        update(cursor, node);
        cursor = cursor.nextSibling;
      } else parent.insertBefore(node, cursor);
    }
    while (cursor) dropCursor();
  }

  function update(node, fresh) {
    if (node.nodeType !== Node.ELEMENT_NODE) {
      if (node.data !== fresh.data) node.data = fresh.data;
      return;
    }
    const isControl = node.matches("input, select");
    if (isControl && edited.get(node) > answered) return;
    const value = fresh.value;
    if (node.nodeName === "DETAILS") fresh.open = node.open; // its toggle event may be yet to come
    for (const { name } of [...node.attributes]) if (!fresh.hasAttribute(name)) node.removeAttribute(name);
    for (const { name, value } of fresh.attributes) {
      if (node.getAttribute(name) !== value) node.setAttribute(name, value);
    }
    patch(node, fresh);
    if (node.type === "checkbox") node.checked = fresh.hasAttribute("checked");
    else if (isControl && node.type !== "file" && node.value !== value) node.value = value;
  }

  function draw() {
    const lineage = [];
    for (let at = document.activeElement; el.contains(at); at = at.parentElement) lineage.push(at);
    const fresh = parsed(model.get("html"));
    for (const fold of fresh.querySelectorAll("details")) fold.open = opened.get(fold.dataset.key) ?? fold.open;
    patch(el, fresh);
    if (lineage.length && !lineage[0].isConnected) {
      const nearest = lineage.find((node) => node.isConnected);
      const next = nearest.querySelector("[aria-selected=true], button, select, input") ?? selectedTab();
      next?.focus({ preventScroll: true });
    }
    const mark = el.querySelector("[data-reveal]");
    if (mark && revealed !== null && mark.dataset.reveal !== revealed) mark.scrollIntoView({ block: "nearest" });
    revealed = mark?.dataset.reveal ?? null;
    const news = el.querySelector("[data-arrival]");
    if (news && news !== arrived) news.scrollIntoView({ block: "nearest" });
    arrived = news;
  }

  const tab = (selector) => el.closest(".fx-explorer")?.querySelector(`[role=tab]${selector}`);
  const selectedTab = () => tab("[aria-selected=true]");

  function slide(slider) {
    if (answered === sent) return send(slider, slider.value);
    if (dragged !== slider) release();
    edited.set((dragged = slider), TYPING);
  }

  function release() {
    const slider = dragged;
    dragged = null;
    if (slider) send(slider, slider.value);
  }

  function send(control, value, more = {}) {
    release();
    const { action, arg = "" } = control.dataset;
    edited.set(control, ++sent);
    el.dataset.waiting = "";
    model.send({ id: `${view} ${sent}`, action, arg, value, ...more });
  }

  function commit(box) {
    if (edited.get(box) === TYPING) send(box, box.value);
  }

  function hear() {
    const [from, count] = model.get("answered").split(" ");
    if (from !== view) return;
    answered = Number(count);
    release();
    draw();
    if (answered === sent) delete el.dataset.waiting;
  }

  async function upload(control, files) {
    const id = `${view} ${performance.now()}`;
    el.dataset.uploading = "";
    try {
      for (const [at, file] of files.entries()) {
        for (let start = 0; start < file.size; start += PIECE_BYTES) {
          const piece = await file.slice(start, start + PIECE_BYTES).arrayBuffer();
          model.send({ upload: id, piece_of: at }, undefined, [piece]);
        }
      }
      send(control, files.map((file) => file.name), { upload: id });
    } catch {
      send(control, [], { upload: id }); // the kernel says so, and lets go of the pieces
    }
    delete el.dataset.uploading;
    control.value = "";
  }

  function save(message, buffers) {
    if (!message.download || !awaitsFile) return;
    const link = Object.assign(document.createElement("a"), { download: message.download });
    link.href = URL.createObjectURL(new Blob([buffers[0]]));
    // VS Code saves a file only if the click reaches the page's body.
    document.body.append(link);
    link.click();
    link.remove();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  }

  async function copy(button) {
    const code = el.querySelector("pre");
    getSelection().selectAllChildren(code);
    // Only a secure page has a clipboard.
    await (navigator.clipboard?.writeText(code.textContent) ?? document.execCommand("copy"));
    button.textContent = "Copied";
  }

  el.addEventListener("click", (event) => {
    const control = event.target.closest("button, input[type=checkbox]");
    if (!control || control.getAttribute("aria-disabled") === "true") return;
    const { action, arg } = control.dataset;
    if (action === "copy") return copy(control);
    if (action === "download") awaitsFile = true;
    if (action === "tab") tab(`[data-arg="${arg}"]`)?.focus();
    if (control.type !== "checkbox") return send(control, null);
    send(control, control.checked, action === "pick" && event.shiftKey ? { action: "pick_range" } : {});
  });

  el.addEventListener("input", ({ target }) => {
    if (target.type === "range") slide(target);
    else if (target.type === "search") send(target, target.value);
    else if (target.type === "text") edited.set(target, TYPING);
  });

  el.addEventListener("change", ({ target }) => {
    if (target.type === "file" && target.files.length) upload(target, [...target.files]);
    else if (target.matches("select")) send(target, target.value);
  });

  el.addEventListener("focusout", ({ target }) => commit(target));

  el.addEventListener("toggle", ({ target }) => opened.set(target.dataset.key, target.open), true);

  el.addEventListener("keydown", (event) => {
    const { target, key } = event;
    if (event.ctrlKey || event.metaKey) {
      const action = { z: event.shiftKey ? "redo" : "undo", y: "redo" }[key.toLowerCase()];
      if (!action || target.matches("[type=text], [type=search]")) return;
      event.preventDefault();
      event.stopPropagation();
      return el.closest(".fx-explorer").querySelector(`.fx-history [data-action=${action}]`).click();
    }
    event.stopPropagation(); // or JupyterLab takes the keys for itself, and "d d" on a button deletes the cell
    let next = null;
    if (key === "Enter") commit(target);
    else if (target.matches("[role=tab]")) {
      const tabs = [...target.parentElement.children];
      const at = tabs.indexOf(target);
      const to = { ArrowLeft: at - 1, ArrowRight: (at + 1) % tabs.length, Home: 0, End: -1 }[key];
      if (to !== undefined) (next = tabs.at(to)).click();
    } else if (target.matches(".fx-columns :is(button, input)")) {
      const row = target.closest("tr")[{ ArrowUp: "previousElementSibling", ArrowDown: "nextElementSibling" }[key]];
      next = row?.querySelector(`[data-action="${target.dataset.action}"]`) ?? row?.querySelector("input");
    }
    if (next) {
      next.focus();
      event.preventDefault();
    }
  });

  model.on("change:html", draw);
  model.on("change:answered", hear);
  model.on("msg:custom", save);
  draw();
  if (el.querySelector("[role=tablist]")) send(el.querySelector("[role=tablist]"), null);

  return () => {
    model.off("change:html", draw);
    model.off("change:answered", hear);
    model.off("msg:custom", save);
  };
}

export default { render };
