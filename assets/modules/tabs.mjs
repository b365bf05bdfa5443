// The row of tabs, and the blocks that each tab shows.

import { all, byId, onAction, put, until } from "./dom.mjs";
import { change, events, page, setting } from "./state.mjs";

/** Where the row of tabs is too long for the page, it scrolls. */
function centre(tab) {
  const [own, row] = [tab, tab.parentElement].map((part) => part.getBoundingClientRect());
  tab.parentElement.scrollLeft += (own.left + own.right - row.left - row.right) / 2;
}

/** Hand Dash a tab's blocks, the first time that the tab is opened. */
async function mount(name) {
  const [{ unmounted }, place] = [page, byId(`blocks-${name}`)];
  if (!unmounted[name] || !place) return;
  put(place.id, unmounted[name]);
  await until(() => place.firstChild || !place.isConnected);
  delete unmounted[name];
  events.dispatchEvent(new Event("change"));
}

export function showTabs() {
  for (const tab of all("[role=tab]")) {
    const chosen = tab.dataset.name === setting("tab");
    if (tab.getAttribute("aria-selected") === String(chosen)) continue;
    tab.setAttribute("aria-selected", chosen);
    tab.tabIndex = chosen ? 0 : -1;
    if (!chosen) continue;
    byId("blocks").setAttribute("aria-labelledby", tab.id);
    centre(tab);
    mount(tab.dataset.name);
  }
  for (const block of all("[data-tab]")) block.hidden = block.dataset.tab !== setting("tab");
}

onAction("tab", (tab) => change({ tab: tab.dataset.name }));
document.addEventListener("keydown", (event) => {
  const tabs = all("[role=tab]");
  const at = tabs.indexOf(event.target);
  const to = { ArrowRight: at + 1, ArrowLeft: at - 1, Home: 0, End: -1 }[event.key];
  if (at < 0 || to === undefined || event.altKey || event.metaKey) return;
  event.preventDefault();
  const tab = tabs.at(to % tabs.length);
  tab.focus();
  change({ tab: tab.dataset.name }, "tab");
});
