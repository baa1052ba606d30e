// Keeps an open page up to date. Every page also works without this script.
"use strict";

const EVERY_MS = 1000;
const PATIENCE_MS = 30000;
const UPDATING = { label: "Updating", tone: "warn", warning: "" };
let revision = document.body.dataset.revision;
let isLeaving = false;
let working = "working" in document.body.dataset;

// The address takes the day and run that were chosen by default, so that a copy of it shows the same figures.
if (document.body.dataset.address) history.replaceState(null, "", document.body.dataset.address + location.hash);

// On a phone the sections scroll sideways, and the current one may start off the screen.
const section = document.querySelector(".bar nav [aria-current]");
if (section) section.parentNode.scrollLeft = section.offsetLeft + section.offsetWidth - section.parentNode.clientWidth;

function showPulse({ label, tone, warning, as_of: asOf }) {
  const time = document.getElementById("as-of");
  if (time && asOf) time.textContent = asOf;
  const badge = document.getElementById("pulse");
  const notice = document.getElementById("warning");
  if (badge.textContent !== label) badge.textContent = label;
  if (notice.textContent !== warning) notice.textContent = warning;
  badge.className = `badge ${tone}`;
  notice.className = `notice ${tone}`;
  notice.hidden = !warning;
}

function isInUse(region) {
  const focused = document.activeElement;
  const selection = getSelection();
  return (region.contains(focused) && focused.matches("input, select, .plot"))
    || (!selection.isCollapsed && region.contains(selection.anchorNode));
}

// A form is replaced only by another edition of it, as when a review is done, and keeps the text that was typed.
function replaceForm(region, fresh) {
  if (region.dataset.edition === fresh.dataset.edition) return;
  const typed = [...region.querySelectorAll("input[type=text]")];
  region.dataset.edition = fresh.dataset.edition;
  region.replaceChildren(...fresh.childNodes);
  for (const { name, value } of typed) region.querySelector(`[name="${name}"]`)?.setAttribute("value", value);
}

function replaceRegion(region, fresh) {
  const href = region.contains(document.activeElement) && document.activeElement.getAttribute("href");
  const offsets = [...region.querySelectorAll("[id] > .scroll")].map((box) => [box.parentNode.id, box.scrollLeft]);
  region.replaceChildren(...fresh.childNodes);
  drawPlots();
  for (const [id, left] of offsets) document.getElementById(id)?.querySelector(".scroll")?.scrollTo(left, 0);
  if (href) [...region.querySelectorAll("a")].find((link) => link.getAttribute("href") === href)?.focus({ preventScroll: true });
}

// A region that someone is typing or selecting in keeps its new content here until they have finished.
const held = new Map();

async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  if (!page.body.dataset.revision) throw new Error(`the page answered ${response.status}`);
  revision = page.body.dataset.revision;
  working = "working" in page.body.dataset;
  // An answer stays on the screen while the next is worked out.
  if (working && !document.querySelector("progress")) return;
  for (const region of document.querySelectorAll("[data-live]")) held.set(region, page.getElementById(region.id));
  document.title = page.title;
}

async function poll() {
  try {
    if (document.hidden || isLeaving) return;
    const response = await fetch("/pulse", { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.status === 401) {
      showPulse({ label: "Signed out", tone: "bad", warning: "This page is no longer updating. Reload it to sign in." });
      return;
    }
    if (!response.ok) throw new Error(`the pulse answered ${response.status}`);
    const pulse = await response.json();
    if (isLeaving) return;
    // Until the page has been fetched again, it is not what the pulse calls current.
    if (pulse.revision !== revision) showPulse(pulse.state === "current" ? UPDATING : pulse);
    if (working || pulse.revision !== revision) await refresh();
    for (const [region, fresh] of held) {
      if (isInUse(region)) continue;
      ("edition" in region.dataset ? replaceForm : replaceRegion)(region, fresh);
      held.delete(region);
    }
    const delay = held.has(document.getElementById("blocks")) ? "Paused while you select" : working && "Calculating";
    showPulse(delay && !pulse.warning ? { label: delay, tone: "warn", warning: "" } : pulse);
  } catch {
    showPulse({ label: "Offline", tone: "bad", warning: "The dashboard is not answering, so these figures may be out of date." });
  } finally {
    setTimeout(poll, EVERY_MS);
  }
}

document.addEventListener("change", ({ target }) => {
  if (target.matches(".filters select")) target.form.requestSubmit();
});

// What a form publishes changes the page behind it, which is not worth fetching on the way out.
document.addEventListener("submit", ({ target }) => { isLeaving = target.method === "post"; });
addEventListener("pageshow", () => { isLeaving = false; });

if (revision) setTimeout(poll, EVERY_MS);
