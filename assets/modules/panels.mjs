// A panel is a group of figures and texts that one request fills. Each keeps one request in
// flight and sends only the newest settings, so a drag never builds a queue. Dash's own
// callbacks can do neither that nor report a failure, which is why these go by fetch.

import { hasWebGL, repaintCharts, showChart } from "./charts.mjs";
import { faultOf, post, showConnection } from "./connection.mjs";
import { showControls } from "./controls.mjs";
import { all, byId, onAction, painted, put, showText, sleep, until } from "./dom.mjs";
import { showEditorFault } from "./editor.mjs";
import { motion, page, setting } from "./state.mjs";

const SETTLE_MS = 250;
const LATE_MS = 700;
const POLL_MS = 200;
const RETRY_MS = 1000;
const BADGES = { updating: "Updating…", stale: "Out of date", coarse: "Coarse grid" };

let panels = [];

const settled = () => !motion.dragging && performance.now() - motion.movedAt > SETTLE_MS;
const isRunning = (job) => ["queued", "running"].includes(job?.state);

class Panel {
  job = null;
  drawn = null; // the key of the last reply
  done = null; // the same, once no job is left to wait for
  notes = {};

  constructor(spec) {
    Object.assign(this, spec);
  }

  /** The first panel holds the answer. The others wait for it. */
  get lead() {
    return this === panels[0] ? null : panels[0];
  }

  /** Everything that this panel's content depends on. */
  get key() {
    const used = Object.entries(page.settings).filter(([key]) => !this.ignores.includes(key));
    return JSON.stringify([used, this.follows && this.lead.coarse]);
  }

  get due() {
    const wanted = !this.tab || this.tab === setting("tab") || isRunning(this.job);
    return panels.includes(this) && !page.fault && wanted && this.done !== this.key;
  }

  get ready() {
    return !this.lead || (this.lead.drawn === this.lead.key && (this.eager || settled()));
  }

  /** An update shows only once it is `late`, so that a quick answer never flickers. */
  mark(state, late = false) {
    if (state === this.state && !late) return;
    this.state = state;
    clearTimeout(this.timer);
    const early = state === "updating" && !late;
    if (early) this.timer = setTimeout(() => panels.includes(this) && this.mark(state, true), LATE_MS);
    for (const block of all(`[data-panel="${this.name}"]`)) {
      Object.assign(block.dataset, { state, late });
      for (const badge of all(".badge", block)) showText(badge, early ? "" : BADGES[state]);
    }
  }

  markState() {
    const stranded = this.lead?.stale && this.filled !== this.key;
    if (page.fault || this.stale || stranded) this.mark("stale");
    else if (this.filled !== this.key) this.mark("updating");
    else this.mark(this.coarse ? "coarse" : "current");
  }

  async refresh() {
    this.markState();
    if (this.working) return;
    this.working = true;
    while (this.due) {
      if (this.ready) await this.step().catch((error) => this.giveUp(error));
      else await sleep(20);
    }
    this.working = false;
    showBusy();
  }

  giveUp(error) {
    console.error(error);
    this.dropJob();
    this.show(this.key, { fault: { message: "This page could not draw the result. Reload it." } });
  }

  async step() {
    const { key, order } = this;
    this.order = null;
    if (this.lead?.fault || (this.tab && this.tab !== setting("tab") && key !== this.drawn)) {
      this.dropJob();
      if (this.lead.fault) this.show(key, { blocked: true });
      return;
    }
    const reply = await this.ask({ order, waiting: key === this.drawn, live: !settled() });
    if (!panels.includes(this)) return cancel(reply?.job);
    showConnection(Boolean(reply));
    if (reply) {
      // The figures reach the screen first. Each text costs Dash as much as a frame.
      for (const [id, chart] of Object.entries(reply.charts ?? {})) showChart(byId(id), chart);
      if (reply.charts) await painted();
      if (!panels.includes(this)) return cancel(reply.job);
      this.show(key, reply);
      if (!this.lead) refreshPanels();
    } else {
      // The server may have lost the job with the connection.
      this.order = order ?? (isRunning(this.job) ? "restart" : null);
      Object.assign(this, { drawn: null, done: null, stale: true });
      refreshPanels();
      this.showJob(null);
    }
    if (!reply || isRunning(this.job)) {
      const end = performance.now() + (reply ? POLL_MS : RETRY_MS);
      await until(() => performance.now() > end || this.key !== key || (reply && this.order));
    }
  }

  async ask(options) {
    try {
      const response = await post("panel", { panel: this.name, job: this.job, ...options });
      return response.ok ? await response.json() : { fault: await faultOf(response) };
    } catch {
      return null;
    }
  }

  show(key, reply) {
    this.job = reply.job ?? null;
    this.fault = reply.fault;
    this.drawn = key;
    this.done = isRunning(this.job) || this.order ? null : key;
    if (reply.charts) {
      this.coarse = reply.coarse;
      this.filled = key;
      for (const [id, children] of Object.entries(reply.parts)) put(id, children);
      for (const [name, field] of Object.entries(reply.fields)) page.fields[name] = field;
      this.notes = reply.notes;
      showControls();
    }
    const current = this.filled === key && !reply.fault && !reply.blocked;
    this.stale = !current && !isRunning(this.job);
    if (!this.lead && !current && this.job) this.coarse = true; // too slow even for a coarse one
    this.markState();
    this.showJob(reply.blocked ? null : this.job);
    showFaults();
  }

  showJob(job) {
    const widget = byId(`${this.name}-job`);
    if (!widget) return;
    const unplaced = this.fault && this.lead && !fieldOf(this.fault);
    widget.dataset.job = isRunning(job) ? "running" : unplaced ? "failed" : (job?.state ?? "none");
    widget.querySelector("progress").value = job?.progress ?? 0;
    showText(widget.querySelector("[role=status]"), unplaced ? this.fault.message : job?.message);
  }

  dropJob() {
    cancel(this.job);
    this.job = null;
    this.showJob(null);
  }

  command(order) {
    Object.assign(this, { order, done: null });
    if (order === "restart") Object.assign(this, { drawn: null, filled: null, stale: false });
    refreshPanels();
  }
}

function cancel(job) {
  if (isRunning(job) && job.id) post("cancel", { job, settings: {} }, { keepalive: true }).catch(() => {});
}

const fieldOf = (fault) => all(".field").find((field) => field.dataset.field === fault?.key);

/** Put each message beside its control, and the answer's own above the answer. */
function showFaults() {
  const notes = Object.assign({}, ...panels.map((panel) => (panel.stale ? {} : panel.notes)));
  const faults = panels.map((panel) => panel.fault).filter(Boolean);
  for (const field of all(".field")) {
    const fault = faults.find(({ key }) => key === field.dataset.field);
    put(field.querySelector(".note").id, fault?.message ?? notes[field.dataset.field]);
    field.dataset.invalid = Boolean(fault);
    for (const control of all("[data-key]", field)) {
      control.setAttribute("aria-invalid", Boolean(fault));
    }
  }
  const fault = page.fault ?? panels[0]?.fault;
  const label = fieldOf(fault)?.querySelector("label").textContent;
  const placed = showEditorFault(label ? null : fault) ? "the model file" : label && `“${label}”`;
  const cause = placed ? `See the message under ${placed}.` : fault?.message;
  const outcome = byId("sentence")?.textContent ? "The results are out of date." : "Nothing is solved yet.";
  if (byId("fault")) showText(byId("fault"), fault && `${outcome} ${cause}`);
}

function showBusy() {
  document.body.dataset.busy = !page.open || panels.some((panel) => panel.due);
}

export function refreshPanels() {
  repaintCharts();
  for (const panel of panels) panel.refresh();
  showBusy();
}

export function closePanels() {
  for (const panel of panels) {
    panel.dropJob();
    panel.mark("updating", true);
  }
  panels = [];
  page.open = false;
  showBusy();
}

/** `kept` means that the last page's figures stay, because its new model has an error. */
export function openPanels(kept) {
  const flat = page.panels.length > 0 && !hasWebGL();
  document.documentElement.dataset.webgl = !flat;
  panels = page.panels.filter(({ name }) => name !== (flat ? "surface" : "flat")).map((spec) => new Panel(spec));
  page.open = true;
  if (!kept) {
    const solid = panels.some(({ name }) => name === "surface");
    Object.assign(byId("surface"), { figure: null }).dataset.shows = solid ? "blank" : "nothing";
  }
  showFaults();
}

for (const order of ["cancel", "restart"]) {
  onAction(order, ({ dataset }) => panels.find(({ name }) => name === dataset.of)?.command(order));
}
addEventListener("pagehide", () => panels.forEach((panel) => cancel(panel.job)));

export const jobOf = (name) => panels.find((panel) => panel.name === name)?.job;
