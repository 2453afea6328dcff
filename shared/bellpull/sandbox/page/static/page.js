// The form: who writes where, sending, and polling for news.

import { PLACES, about, examplesIn } from "./cast.js";
import { byId, element, setText, sync } from "./dom.js";
import { followAnswer, show } from "./view.js";

const BUSY_MS = 500;
const IDLE_MS = 2500;
const UNREACHABLE = "The sandbox does not answer. Is bellpull dev still running?";

const form = byId("form");
const text = byId("text");
const { person, place } = form.elements;
let openThreads = {};
let question = null;
let busyUntil = 0;
let latestRefresh = 0;
let timer;
let sending = false;
let isDemo = true;

const openThread = () => openThreads[place.value] ?? "";

// It is kept for this tab alone, so that a reload keeps the form and a new tab opens on the newest thread.
function remember() {
  sessionStorage.form = JSON.stringify({ person: person.value, place: place.value, openThreads, text: text.value });
}

function recall() {
  const kept = JSON.parse(sessionStorage.form);
  [person.value, place.value, openThreads, text.value] = [kept.person, kept.place, kept.openThreads, kept.text];
}

function expectNews() {
  busyUntil = Date.now() + 10_000;
}

async function call(path, options) {
  const response = await fetch(path, options).catch(() => Promise.reject(new Error(UNREACHABLE)));
  const answer = await response.json().catch(() => ({ error: `The sandbox answered ${response.status}.` }));
  if (answer.error) throw new Error(answer.error);
  return answer;
}

// Why a message was refused stays until the form changes, and why a poll failed until one succeeds.
function report(source, message) {
  const problem = byId("problem");
  if (!message && problem.dataset.source !== source) return;
  problem.dataset.source = source;
  setText(problem, message);
}

async function refresh() {
  clearTimeout(timer);
  const mine = ++latestRefresh;
  try {
    const address = { place: place.value, thread: openThread(), person: person.value };
    const view = await call(`api/view?${new URLSearchParams(address)}`);
    if (mine !== latestRefresh) return;
    [openThreads[place.value], question] = [view.thread, view.question];
    show(view, place.value);
    if (view.runs.some((run) => run.is_open)) expectNews();
    report("poll", "");
  } catch (error) {
    if (mine !== latestRefresh) return;
    report("poll", error.message);
  }
  if (!document.hidden) timer = setTimeout(refresh, Date.now() < busyUntil ? BUSY_MS : IDLE_MS);
}

async function send() {
  const draft = { person: person.value, place: place.value, thread: openThread(), text: text.value };
  sending = true;
  try {
    const headers = { "Content-Type": "application/json" };
    const posted = await call("api/messages", { method: "POST", headers, body: JSON.stringify(draft) });
    if (text.value === draft.text) text.value = "";
    openThreads[draft.place] = posted.thread;
    onEdit();
    followAnswer();
    expectNews();
    refresh();
  } catch (error) {
    report("send", error.message);
  } finally {
    sending = false;
  }
}

function describeChoice() {
  setText(byId("expectation"), about(person.value, place.value));
  byId("threads").hidden = Boolean(PLACES[place.value].hasOneThread);
  byId("review").hidden = place.value !== "merge_request";
  sync(byId("examples"), examplesIn(place.value, isDemo), ({ id, shows }) =>
    element("button", { type: "button", onclick: () => fillIn(id) }, element("b", {}, shows), " ", id),
  );
}

// Whoever has begun to use the form is left where they are, or their message would go to another thread.
async function openNewest() {
  const newest = await call("api/newest").catch(() => null);
  if (!newest || sessionStorage.form) return;
  place.value = newest.place;
  openThreads[newest.place] = newest.thread;
  describeChoice();
}

async function fitExamples() {
  isDemo = (await call("api/sandbox").catch(() => null))?.is_demo ?? true;
  describeChoice();
}

function onEdit() {
  report("send", "");
  remember();
}

function fillIn(words) {
  text.value = words;
  text.focus();
  onEdit();
}

form.addEventListener("change", ({ target }) => {
  if (target === text) return;
  if (target === byId("thread")) openThreads[place.value] = target.value;
  describeChoice();
  onEdit();
  refresh();
});

for (const kind of ["input", "click"]) form.addEventListener(kind, remember);
text.addEventListener("input", onEdit);

form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (!sending) send();
});

form.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  form.requestSubmit();
});

// Like a shell's history, and only while there is nothing of the person's own to lose.
text.addEventListener("keydown", (event) => {
  const examples = examplesIn(place.value, isDemo).map(({ id }) => id);
  const at = examples.indexOf(text.value);
  if (event.key !== "ArrowDown" || event.shiftKey || (text.value && at < 0)) return;
  event.preventDefault();
  fillIn(examples[(at + 1) % examples.length]);
});

byId("reply").addEventListener("click", () => {
  person.value = question.person;
  describeChoice();
  fillIn(text.value || (question.needs_mention ? PLACES[place.value].mention : ""));
});

document.addEventListener("visibilitychange", refresh);
if (sessionStorage.form) recall();
describeChoice();
fitExamples();
if (!sessionStorage.form) await openNewest();
refresh();
