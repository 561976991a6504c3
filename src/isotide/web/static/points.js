// Names the point of a figure that is nearest to the pointer, and follows it on a click.
// The figure is an image; its points are in a script element within it, or at the address in data-points.
{
  const REACH_PIXELS = 14, loaded = new WeakMap();
  const ring = Object.assign(document.createElement("div"), { className: "point", hidden: true });
  const tip = Object.assign(document.createElement("div"), { className: "tip", role: "tooltip", hidden: true });
  document.body.append(ring, tip);
  let latest;

  async function nearest({ target, clientX, clientY }) {
    const figure = target.matches?.("figure[data-points] img") && target.parentElement;
    if (!figure) return null;
    if (!loaded.has(figure)) {
      const own = figure.querySelector("script");
      loaded.set(figure, own ? JSON.parse(own.textContent)
        : fetch(figure.dataset.points).then((response) => response.json()).catch(() => ({ points: [] })));
    }
    const { names, points } = await loaded.get(figure), box = target.getBoundingClientRect();
    let best = null, least = REACH_PIXELS;
    for (const [across, down, number, note] of points) {
      const x = box.left + box.width * across / 1e4, y = box.top + box.height * down / 1e4;
      const distance = Math.hypot(x - clientX, y - clientY);
      if (distance < least) [least, best] = [distance, { x, y, name: names[number], note, figure }];
    }
    return best;
  }

  document.addEventListener("pointermove", async (event) => {
    latest = event;
    const point = await nearest(event);
    if (latest !== event) return;
    ring.hidden = tip.hidden = !point;
    event.target.classList?.toggle("on-point", Boolean(point));
    if (!point) return;
    tip.replaceChildren(Object.assign(document.createElement("strong"), { textContent: point.name }), point.note);
    Object.assign(ring.style, { left: `${point.x}px`, top: `${point.y}px` });
    const left = Math.min(point.x + 12, document.documentElement.clientWidth - tip.offsetWidth - 4);
    Object.assign(tip.style, { left: `${left}px`, top: `${point.y + 12}px` });
  });
  document.addEventListener("scroll", () => { ring.hidden = tip.hidden = true; });

  document.addEventListener("click", async (event) => {
    const point = await nearest(event);
    if (!point) return;
    ring.hidden = tip.hidden = true;
    const { leads } = point.figure.dataset;
    if (leads) location.assign(leads.replace("{}", encodeURIComponent(point.name)));
    else document.dispatchEvent(new CustomEvent("point", { detail: point.name }));
  });
}
