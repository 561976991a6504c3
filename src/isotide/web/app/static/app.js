// The server makes every page and every decision. This sends it the form, and keeps a running job's page fresh.
const TYPING_MS = 200, REFRESH_MS = 700;
const GONE = "isotide does not answer. Start isotide app again, and open the address that it prints. Analyses that have started go on.";
const byId = (id) => document.getElementById(id);

function say(element, text) {
  element.textContent = text ?? "";
  element.hidden = !text;
}

async function post(address, values = {}) {
  try {
    const headers = { "Content-Type": "application/json" };
    return await (await fetch(address, { method: "POST", headers, body: JSON.stringify(values) })).json();
  } catch {
    return { problem: GONE };
  }
}

let refreshing, refreshes = 0;
async function refresh() {
  clearTimeout(refreshing);
  const own = ++refreshes;
  try {
    const page = new DOMParser().parseFromString(await (await fetch(location.href)).text(), "text/html");
    if (own !== refreshes) return;
    const next = page.getElementById("live"), now = byId("live");
    // While the state stays, only the parts change, so that no button is swapped under the pointer.
    const isSame = next.querySelector("h1 .state")?.className === now.querySelector("h1 .state")?.className;
    const parts = [...now.querySelectorAll("[data-part]")];
    for (const part of isSame && parts.length ? parts : [now]) {
      const fresh = page.getElementById(part.id);
      if (!part.isEqualNode(fresh)) part.replaceWith(fresh);
    }
    if (byId("trouble").textContent === GONE) say(byId("trouble"), "");
  } catch {
    say(byId("trouble"), GONE);
  }
  refreshSoon();
}

function refreshSoon() {
  if (document.querySelector("[data-changing]")) refreshing = setTimeout(refresh, REFRESH_MS);
}
refreshSoon();

document.addEventListener("click", async ({ target }) => {
  if (!target.dataset.post) return;
  target.disabled = true;
  say(byId("trouble"), (await post(target.dataset.post)).problem);
  target.disabled = false;
  refresh();
});

function setUp(form) {
  const cells = (column) => [...form.querySelectorAll(`[data-column="${column}"]`)];
  let typing, asked = 0;

  function values() {
    const rows = [...form.querySelectorAll("[data-run]:checked")].map((tick) => ({
      run: tick.dataset.run,
      ...Object.fromEntries([...tick.closest("tr").querySelectorAll("[data-column]")].map((cell) => [cell.dataset.column, cell.value.trim()])),
    }));
    return { ...Object.fromEntries(new FormData(form)), rows };
  }

  function showWhatApplies() {
    const { rows, label, reference } = values();
    const later = rows.filter((row) => row.time && row.condition && Number(row.time) !== 0);
    const conditions = [...new Set(later.map((row) => row.condition))];
    form.elements.reference.replaceChildren(...conditions.map((name) => new Option(name, name, false, name === reference)));
    const applies = { times: rows.some((row) => row.time), conditions: conditions.length > 1, other: label !== "D2O", [label]: true };
    for (const part of form.querySelectorAll("[data-for]")) part.hidden = !applies[part.dataset.for];
  }

  function show({ problem, command, reasons = [], cautions = [] }) {
    say(byId("problem"), problem);
    byId("planned").hidden = byId("start").disabled = Boolean(problem);
    byId("command").textContent = command;
    for (const [id, lines] of Object.entries({ reasons, cautions })) {
      byId(id).replaceChildren(...lines.map((line) => Object.assign(document.createElement("li"), { textContent: line })));
    }
  }

  // Nothing can start until the page shows what it would do.
  function changed() {
    const own = ++asked;
    byId("start").disabled = true;
    showWhatApplies();
    clearTimeout(typing);
    typing = setTimeout(async () => {
      const plan = await post("/plan", values());
      if (own === asked) show(plan);
    }, TYPING_MS);
  }

  function fill(column, text) {
    for (const cell of cells(column)) cell.value = text;
    changed();
  }

  form.addEventListener("input", changed);
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("keydown", ({ key, target }) => {
    const column = cells(target.dataset.column);
    if (key === "Enter") column[column.indexOf(target) + 1]?.select();
  });
  form.addEventListener("paste", (event) => {
    const text = event.clipboardData.getData("text").replace(/\r?\n$/, ""), first = event.target;
    if (!first.dataset.column || !/[\t\n]/.test(text)) return;
    event.preventDefault();
    const column = cells(first.dataset.column);
    text.split(/\r?\n/).forEach((line, down) => {
      const start = column[column.indexOf(first) + down];
      const row = [...(start?.closest("tr").querySelectorAll("td:not(.spare) > input") ?? [])];
      const pasted = line.split("\t");
      row.slice(row.indexOf(start)).forEach((cell, across) => (cell.value = pasted[across] ?? cell.value));
    });
    changed();
  });
  byId("clear-times").onclick = () => fill("time", "");
  byId("same-search").onclick = () => fill("identifications", cells("identifications").find((cell) => cell.value)?.value ?? "");
  byId("more-columns")?.addEventListener("click", ({ target }) => {
    for (const part of form.querySelectorAll(".spare")) part.classList.remove("spare");
    target.remove();
  });
  byId("start").onclick = async () => {
    byId("start").disabled = true;
    const answer = await post("/jobs", values());
    if (answer.address) return location.assign(answer.address);
    say(byId("problem"), answer.problem);
    byId("start").disabled = false;
  };
  window.addEventListener("pageshow", changed);
}
if (byId("setup")) setUp(byId("setup"));
