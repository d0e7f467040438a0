// All that a page loads while it is only read: each cell's buttons. The rest waits for a click.
(() => {
  const script = document.currentScript;
  const { page, version, notice } = script.dataset;
  const root = new URL("../..", script.src);
  const settings = { page, version, notice, root, storageKey: `cfbook-edits:${root.pathname}${page}` };
  const served = location.protocol !== "file:";
  const HOW_TO_SERVE = "Python cannot start from a file. Run “make serve”, or “python -m http.server”"
    + " in the site's folder, and open the address that it prints.";

  const make = (tag, className, textContent = "") =>
    Object.assign(document.createElement(tag), { className, textContent });

  function tell(place, text) {
    document.querySelector(".live-refusal")?.remove();
    const line = make("p", "live-refusal", text);
    line.setAttribute("role", "alert");
    place.after(line);
  }

  /** Return a function that acts on what a module opens, or says at `place` why it cannot. */
  function lazily(module) {
    let opened;
    return async (place, act) => {
      if (!served) return tell(place, HOW_TO_SERVE);
      opened ??= import(new URL(module, script.src)).then(({ open }) => open(settings));
      const target = await opened.catch((error) => {
        opened = undefined;
        tell(place, `This did not load: ${error.message}. Reload the page, or download it as a notebook.`);
      });
      if (target) act(target);
    };
  }

  const withNotebook = lazily("notebook.js");
  const cells = [...document.querySelectorAll("article div.cell[class*=live-cell-]")];
  for (const cell of cells) {
    const tools = make("div", "live-tools");
    tools.setAttribute("role", "group");
    tools.ariaLabel = `Cell ${cells.indexOf(cell) + 1}`;
    tools.append(make("span", "live-state"));
    for (const name of ["Restore", "Stop", "Edit", "Run"]) {
      const action = name.toLowerCase();
      const button = make("button", `live-${action}`, name);
      button.type = "button";
      button.disabled = name === "Restore" || name === "Stop";
      if (name === "Run") button.title = `Run this cell (Shift-Enter). ${notice}`;
      button.onclick = () => withNotebook(tools, (notebook) => notebook.press(action, cell));
      tools.append(button);
    }
    tools.onkeydown = (event) => {
      if (event.key !== "Enter" || !event.shiftKey) return;
      event.preventDefault();
      tools.querySelector(".live-run").click();
    };
    cell.prepend(tools);
  }
  if (!cells.length) return;

  const invitation = make("p", "live-notice", `You can edit and run the cells of this page. ${notice}`);
  const opening = document.querySelector("article h1 ~ .admonition") ?? document.querySelector("article h1");
  opening.after(invitation);

  try {
    if (served && localStorage.getItem(settings.storageKey)) withNotebook(invitation, () => {});
  } catch {
    // A browser that refuses storage holds no edits.
  }

  const form = document.querySelector("form.live-network");
  if (form) {
    const withForm = lazily("network-form.js");
    const zone = form.querySelector(".live-drop");
    const take = (files) => files.length && withForm(zone, (opened) => opened.take(files));
    form.elements.file.onchange = ({ target }) => take([...target.files]);
    form.ondragover = (event) => event.preventDefault();
    form.onsubmit = (event) => {
      event.preventDefault();
      withForm(zone, (opened) => opened.solve());
    };
    form.ondrop = (event) => {
      event.preventDefault();
      take([...event.dataTransfer.files]);
    };
  }
})();
