// The server makes every page. This swaps in the parts that change as a form is edited, and adds the keys.
const form = document.querySelector("form[data-updates]");
const TYPING_MS = 250, ASK_AGAIN_MS = 400;
let wanted = null, loading = false, timer;

function formAddress() {
  const filled = [...new FormData(form)].filter(([name, value]) =>
    form.matches(".calculator") || (value !== "" && form.elements[name].validity?.valid !== false));
  return form.getAttribute("action") + (filled.length ? "?" + new URLSearchParams(filled) : "");
}

async function show(address) {
  const response = await fetch(address);
  if (!response.ok) return location.assign(address);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const parts = [...document.querySelectorAll("[data-live], header nav")].map((part) => [
    part, document.importNode(part.id ? page.getElementById(part.id) : page.querySelector("header nav"), true),
  ]);
  // A figure is swapped once it is drawn, so that the page does not jump.
  await Promise.allSettled(parts.flatMap(([, next]) => [...next.querySelectorAll("img")].map((image) => image.decode())));
  for (const [part, next] of parts) part.replaceWith(next);
  history.replaceState(null, "", address);
}

// One request at a time, and then only the latest, so that a moving slider never builds a queue.
async function update(address) {
  wanted = address;
  if (loading) return;
  loading = true;
  try {
    while (wanted) {
      const next = wanted;
      wanted = null;
      await show(next);
    }
  } catch {
    location.assign(address);
  }
  loading = false;
  askAgainIfPending();
}

function askAgainIfPending() {
  if (document.querySelector("[data-pending]")) {
    setTimeout(() => loading || update(location.pathname + location.search), ASK_AGAIN_MS);
  }
}

if (form) {
  const slider = form.querySelector("[data-moves]");
  form.addEventListener("submit", (event) => event.preventDefault());
  document.addEventListener("input", ({ target }) => {
    if (target.form !== form) return;
    if (slider) {
      const field = form.elements[slider.dataset.moves];
      if (target === slider) field.value = slider.value;
      else slider.value = field.value;
    }
    clearTimeout(timer);
    timer = setTimeout(() => update(formAddress()), ["range", "checkbox"].includes(target.type) ? 0 : TYPING_MS);
  });
  askAgainIfPending();
}

document.addEventListener("keydown", (event) => {
  if (event.altKey || event.ctrlKey || event.metaKey || event.target.matches("input:not([type=checkbox]), select")) return;
  const rows = [...document.querySelectorAll("a.row")], move = { j: 1, k: -1 }[event.key];
  if (move && rows.length) {
    rows[Math.max(rows.indexOf(document.activeElement) + move, 0)]?.focus();
    return;
  }
  const way = { ArrowRight: "next", j: "next", ArrowLeft: "previous", k: "previous", Escape: "back" }[event.key];
  document.querySelector(`a[data-step="${way}"]`)?.click();
});
