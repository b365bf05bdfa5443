// A panel is a group of figures and texts that one request fills. It keeps one request in flight
// and sends only the newest settings, so a drag never builds a queue. Dash's own callbacks can do
// neither that nor report a failure, which is why panels go by fetch.

import { showChart } from "./charts.mjs";
import { askPanel, post, RETRY_MS, showConnection } from "./connection.mjs";
import { showControls } from "./controls.mjs";
import { all, byId, painted, put, showText, sleep, until } from "./dom.mjs";
import { fieldOf } from "./faults.mjs";
import { offerSentence } from "./sentence.mjs";
import { events, motion, page, setting } from "./state.mjs";

const SETTLE_MS = 250; // a slider that has been still for this long is at rest
const LATE_MS = 700; // a quicker update is not marked, so that it never flickers
const POLL_MS = 200;
const BADGES = { updating: "Updating…", stale: "Out of date", coarse: "Coarse grid" };

/** What came of a panel's last request. New settings lead from any state to a new request. */
const State = Object.freeze({
  NEW: "new", // Nothing has been asked yet.
  WORKING: "working", // A job is queued or running. Ask again in POLL_MS.
  DRAWN: "drawn", // The figures match the settings that were sent.
  STOPPED: "stopped", // The job was cancelled or failed, and left nothing to draw.
  REFUSED: "refused", // The server found a fault in the settings.
  BLOCKED: "blocked", // The answer was refused, so this panel did not ask.
  OFFLINE: "offline", // No reply came. Ask again in RETRY_MS.
});
const UNANSWERED = [State.NEW, State.OFFLINE];
const STALE = [State.STOPPED, State.REFUSED, State.BLOCKED, State.OFFLINE];

const settled = () => !motion.dragging && performance.now() - motion.movedAt > SETTLE_MS;
const matches = (key, pattern) =>
  pattern.endsWith("*") ? key.startsWith(pattern.slice(0, -1)) : key === pattern;
const isRunning = (job) => ["queued", "running"].includes(job?.state);

function cancel(job) {
  if (!isRunning(job) || !job.id) return;
  post("cancel", { job, settings: {} }, { keepalive: true }).catch(() => {});
}

export class Panel {
  /** The last request: the key that it was sent with, what came of it, and its fault. */
  last = { key: null, state: State.NEW };
  /** What is on the screen: the key that it was drawn for, whether it is coarse, and its notes. */
  shown = { key: null, coarse: false, notes: {} };
  job = null;
  #order = null; // "cancel" or "restart", until it has been sent
  #interrupted = null; // the id of a job that was running when the server fell silent
  #looping = false;
  #closed = false;
  #mark = null;
  #lateTimer;

  /** `lead` is the panel that holds the answer. The others wait for it; it has none itself. */
  constructor({ name, tab, ignores, eager, follows, solves }, lead) {
    Object.assign(this, { name, tab, ignores, eager, follows, solves, lead });
  }

  /** Everything that this panel's content depends on. */
  get key() {
    const isIgnored = (key) => this.ignores.some((pattern) => matches(key, pattern));
    const used = Object.entries(page.settings).filter(([key]) => !isIgnored(key));
    return JSON.stringify([used, this.follows && this.lead.provisional]);
  }

  /** Whether a finer result may yet replace what is shown. */
  get provisional() {
    return this.shown.coarse || (Boolean(this.job) && this.shown.key !== this.last.key);
  }

  get answered() {
    const { key, state } = this.last;
    if (state === State.BLOCKED && this.lead.last.state !== State.REFUSED) return false;
    return key === this.key && !UNANSWERED.includes(state);
  }

  get stale() {
    return STALE.includes(this.last.state);
  }

  get inView() {
    return !this.tab || this.tab === setting("tab");
  }

  /** Whether there is something to ask the server. */
  get due() {
    if (this.#closed || page.fault || !(this.inView || isRunning(this.job))) return false;
    return !this.answered || this.last.state === State.WORKING || Boolean(this.#order);
  }

  get #mayAsk() {
    if (page.unmounted[this.tab]) return false;
    return !this.lead || (this.lead.answered && (this.eager || settled()));
  }

  async refresh() {
    this.#markBlocks();
    if (this.#looping || !this.due) return;
    this.#looping = true;
    while (this.due) {
      if (this.#mayAsk) await this.#step().catch((error) => this.#giveUp(error));
      else await sleep(20);
    }
    this.#looping = false;
    events.dispatchEvent(new Event("panel"));
  }

  /** `order` is "cancel" or "restart". */
  command(order) {
    this.#order = order;
    if (order === "restart") {
      this.last = { key: null, state: State.NEW };
      this.shown = { ...this.shown, key: null };
    }
    events.dispatchEvent(new Event("panel"));
  }

  askAgain() {
    this.last = { ...this.last, key: null };
    this.refresh();
  }

  dropJob() {
    cancel(this.job);
    this.job = null;
    this.#showJob();
  }

  close() {
    this.dropJob();
    this.#closed = true;
    this.#setMark("updating", true);
  }

  async #step() {
    const { key } = this;
    const order = this.#order;
    this.#order = null;
    const blocked = this.solves && this.lead?.last.state === State.REFUSED;
    // A job that nobody can see would keep others waiting. It starts again with its tab.
    if (blocked || !this.inView) {
      this.dropJob();
      return blocked ? this.#enter(key, State.BLOCKED) : this.#enter(null, State.NEW);
    }
    const options = { order, waiting: this.answered, live: !settled() };
    const reply = await askPanel({ panel: this.name, job: this.job, ...options });
    if (this.#closed) return cancel(reply?.job);
    showConnection(Boolean(reply));
    if (reply) await this.#receive(key, reply);
    else {
      this.#order ??= order;
      this.#interrupted = this.job?.id;
      this.#enter(key, State.OFFLINE);
    }
    const pause = { [State.WORKING]: POLL_MS, [State.OFFLINE]: RETRY_MS }[this.last.state] ?? 0;
    const end = performance.now() + pause;
    await until(() => performance.now() >= end || this.key !== key || (reply && this.#order));
  }

  async #receive(key, reply) {
    if (reply.revision && reply.revision !== page.revision) {
      cancel(reply.job);
      return events.dispatchEvent(new Event("revised"));
    }
    if (reply.charts) {
      // The figures reach the screen first. Each text costs Dash as much as a frame.
      for (const [id, chart] of Object.entries(reply.charts)) showChart(byId(id), chart);
      await painted();
      if (this.#closed) return cancel(reply.job);
      const { sentence, ...parts } = reply.parts;
      if (sentence) offerSentence(this.lead ? "refined" : "grid", reply.subject, sentence);
      for (const [id, children] of Object.entries(parts)) put(id, children);
      Object.assign(page.fields, reply.fields);
      await until(() => this.#closed || reply.groups.every(byId));
      this.shown = { key, coarse: reply.coarse, notes: reply.notes };
      showControls();
    }
    // A job that outlives an outage goes on. One that was lost with the server starts again.
    const lost = this.job?.id && this.job.id === this.#interrupted && reply.job?.state === "failed";
    this.job = reply.job ?? null;
    if (lost) this.command("restart");
    else if (reply.fault) this.#enter(key, State.REFUSED, reply.fault);
    else if (isRunning(this.job)) this.#enter(key, State.WORKING);
    else this.#enter(key, this.shown.key === key ? State.DRAWN : State.STOPPED);
  }

  #giveUp(error) {
    console.error(error);
    this.dropJob();
    const message = "This page could not draw the result. Reload it.";
    this.#enter(this.key, State.REFUSED, { message });
  }

  #enter(key, state, fault) {
    this.last = { key, state, fault };
    this.#showJob();
    events.dispatchEvent(new Event("panel"));
  }

  #markBlocks() {
    if (page.unmounted[this.tab]) return;
    const behind = this.shown.key !== this.key;
    if (page.fault || this.stale || (behind && this.lead?.stale)) this.#setMark("stale");
    else if (behind) this.#setMark("updating");
    else this.#setMark(this.shown.coarse ? "coarse" : "current");
  }

  #setMark(mark, late = false) {
    if (mark === this.#mark && !late) return;
    this.#mark = mark;
    clearTimeout(this.#lateTimer);
    const early = mark === "updating" && !late;
    if (early) this.#lateTimer = setTimeout(() => this.#setMark(mark, true), LATE_MS);
    for (const block of all(`[data-panel="${this.name}"]`)) {
      Object.assign(block.dataset, { state: mark, late });
      for (const badge of all(".badge", block)) showText(badge, early ? "" : BADGES[mark]);
    }
  }

  #showJob() {
    const widget = byId(`${this.name}-job`);
    if (!widget) return;
    const { state, fault } = this.last;
    const job = state === State.OFFLINE ? null : this.job;
    // A fault with no control to stand beside is shown where the job's progress would be.
    const unplaced = fault && this.lead && !fieldOf(fault);
    widget.dataset.job = isRunning(job) ? "running" : unplaced ? "failed" : (job?.state ?? "none");
    widget.querySelector("progress").value = job?.progress ?? 0;
    showText(widget.querySelector("[role=status]"), unplaced ? fault.message : job?.message);
  }
}
