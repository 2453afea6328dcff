const PEOPLE = {
  developer: { about: "A Developer in acme. Gets an answer." },
  owner: { about: "The Owner of acme. Gets an answer, and can stop anybody's run." },
  contractor: { about: "A Developer in this project only. Gets an answer." },
  reporter: { about: "A Reporter in acme. Gets one refusal: a run takes the Developer role." },
  guest: { about: "A Guest in acme. Gets one refusal: a run takes the Developer role." },
  outsider: { about: "No member. Gets no reply, so that strangers cannot make Bellpull post.", ignored: true },
  "other-bot": { about: "A bot. Gets no reply, so that two bots cannot keep each other busy.", ignored: true },
};
const LINKED = "Linked to the GitLab account developer. Gets an answer.";
const UNLINKED = "Only developer is linked in the chats. This person writes as unlinked, and is told to link an account.";
const IN_CHATS = ["please fix the lint problems in the shop.", "how is a cart's total worked out?", "stop"];
const PLACES = {
  issue: {
    name: "acme/web/shop#1",
    examples: [
      "@bellpull-developer please fix the lint problems in this repository.",
      "@bellpull-developer how is a cart's total worked out?",
      "@bellpull-developer stop",
    ],
  },
  merge_request: {
    name: "acme/web/shop!1",
    examples: [
      "@bellpull-reviewer please review this.",
      "@bellpull fix the lint problems on this branch.",
      "@bellpull-reviewer stop",
    ],
  },
  slack: { name: "#general", isChat: true, examples: IN_CHATS.map((text) => `@bellpull ${text}`) },
  teams: { name: "General", isChat: true, examples: IN_CHATS.map((text) => `@Bellpull ${text}`) },
  whatsapp: { name: "the chat with Bellpull", isChat: true, examples: IN_CHATS },
};
const TAGS = new Set("a blockquote br code div em h4 hr li ol p pre s strong table tbody td th thead tr ul".split(" "));
const DIFF_LINES = { "+": "added", "-": "removed", "@": "hunk" };
const BUSY_MS = 500;
const IDLE_MS = 2500;
const UNREACHABLE = "The sandbox does not answer. Is bellpull dev still running?";

const byId = (id) => document.getElementById(id);
const form = byId("form");
const text = byId("text");
const threads = byId("thread");
const { person, place } = form.elements;
const drawn = new WeakMap();
let thread = "";
let gitlabUrl = "";
let busyUntil = 0;
let latestRefresh = 0;
let timer;
let sending = false;
let isTouched = false;

// Strings become text nodes. Nothing on this page is ever parsed as HTML.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  for (const child of children) made.append(child);
  return made;
}

function markup(node) {
  if (typeof node === "string") return node;
  if (node.added) return drawSuggestion(node);
  const children = node.children.map(markup);
  if (node.tag !== "a") {
    return element(TAGS.has(node.tag) ? node.tag : "span", { start: node.start ?? 1 }, ...children);
  }
  if (node.href.startsWith(`${gitlabUrl}/`)) {
    return element("span", { className: "no-page", title: "The GitLab stand-in has no web pages." }, ...children);
  }
  return element("a", { href: node.href, target: "_blank", rel: "noopener noreferrer" }, ...children);
}

function setText(node, value) {
  if (node.textContent !== value) node.textContent = value;
}

// Touches only what has changed, so that focus and selection survive a poll. Returns what it drew.
function sync(parent, items, draw) {
  const old = new Map([...parent.children].map((child) => [drawn.get(child)?.id, child]));
  const ids = new Set(items.map((item) => item.id));
  for (const [id, child] of old) if (!ids.has(id)) child.remove();
  const fresh = [];
  items.forEach((item, index) => {
    const [before, json] = [old.get(item.id), JSON.stringify(item)];
    if (before && (drawn.get(before).json === json || isSelected(before))) return;
    const node = draw(item);
    const hadFocus = before?.contains(document.activeElement);
    drawn.set(node, { id: item.id, json });
    before?.remove();
    parent.insertBefore(node, parent.children[index] ?? null);
    if (hadFocus) Object.assign(node, { tabIndex: -1 }).focus({ preventScroll: true });
    fresh.push(node);
  });
  return fresh;
}

function isSelected(node) {
  const selection = getSelection();
  return !selection.isCollapsed && selection.containsNode(node, true);
}

function drawMessage(message) {
  return element(
    "article",
    { className: message.by_bellpull ? "card message agent" : "card message" },
    element("h3", {}, message.author),
    element("div", { className: "body" }, ...message.body.map(markup)),
  );
}

function drawLine(line) {
  return element("span", { className: DIFF_LINES[line[0]] ?? "" }, `${line}\n`);
}

function drawSuggestion({ removed, added }) {
  const lines = [...removed.map((line) => `-${line}`), ...added.map((line) => `+${line}`)];
  const caption = element("figcaption", {}, "Suggested change");
  return element("figure", { className: "suggestion" }, caption, element("pre", {}, ...lines.map(drawLine)));
}

function drawDiffThread({ path, lines, code, is_resolved, messages }) {
  const rows = code.map(({ number, text, is_meant }) => {
    const row = element("span", { className: is_meant ? "meant" : "" }, `${text}\n`);
    row.dataset.number = number;
    return row;
  });
  const state = is_resolved ? "resolved" : "unresolved";
  const status = element("span", { className: `status ${state}` }, state);
  return element(
    "article",
    { className: "card diff thread" },
    element("h3", { className: "place" }, element("span", {}, path), " ", element("code", {}, lines), " ", status),
    element("pre", { className: "excerpt" }, ...rows),
    ...messages.map(drawMessage),
  );
}

function drawRun(run) {
  const steps = run.timeline.map(({ seconds, event }) =>
    element("li", {}, element("span", {}, event), element("span", { className: "seconds" }, `${seconds.toFixed(1)} s`)),
  );
  const status = element("span", { className: `status ${run.status}` }, run.status);
  return element(
    "article",
    { className: "card run" },
    element("h3", {}, run.flow ?? "Request", " ", element("code", {}, run.id), " ", status),
    element("ol", {}, ...steps),
  );
}

function drawChanges(changes) {
  const files = changes.files.flatMap(({ path, diff }) => {
    const lines = diff.replace(/\n$/, "").split("\n");
    return [element("h4", {}, path), element("pre", {}, ...lines.map(drawLine))];
  });
  const heading = element("h3", {}, changes.title, " ", element("code", {}, changes.reference));
  return element("article", { className: "card diff" }, heading, ...files);
}

function show(view) {
  gitlabUrl = view.gitlab_url;
  const choices = [{ id: "", title: "New thread" }, ...view.threads];
  sync(threads, choices, ({ id, title }) => new Option(title, id));
  if (threads.value !== thread) threads.value = thread;
  const messages = sync(byId("messages"), view.messages, drawMessage);
  const onDiff = sync(byId("diff-threads"), view.diff_threads, drawDiffThread);
  sync(byId("runs"), view.runs, drawRun);
  const changes = sync(byId("changes"), view.changes ? [{ id: "changes", ...view.changes }] : [], drawChanges);

  const last = view.messages.at(-1)?.author;
  const silence = PEOPLE[last]?.ignored ? `Nothing will happen for ${last}. ${PEOPLE[last].about}` : "";
  setText(byId("silence"), silence);
  const news = messages.map((node) => `${node.firstChild.textContent}: ${node.lastChild.innerText.slice(0, 300)}`);
  if (changes.length) news.push(`The diff of ${view.changes.reference} is under Changes.`);
  if (onDiff.length) news.push(`New or changed under Threads on the diff: ${onDiff.length}.`);
  if (news.length) setText(byId("news"), [...news, silence].join(" "));
  if (view.runs.some((run) => ["created", "running"].includes(run.status))) expectNews();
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

// A refused message keeps its explanation, while that of a failed poll goes with the next good one.
function report(source, message) {
  const problem = byId("problem");
  if (!message && source === "poll" && problem.dataset.source !== "poll") return;
  problem.dataset.source = source;
  setText(problem, message);
}

async function refresh() {
  clearTimeout(timer);
  const mine = ++latestRefresh;
  try {
    const view = await call(`api/view?${new URLSearchParams({ place: place.value, thread })}`);
    if (mine !== latestRefresh) return;
    show(view);
    report("poll", "");
  } catch (error) {
    if (mine !== latestRefresh) return;
    report("poll", error.message);
  }
  if (!document.hidden) timer = setTimeout(refresh, Date.now() < busyUntil ? BUSY_MS : IDLE_MS);
}

async function send() {
  const draft = { person: person.value, place: place.value, thread, text: text.value };
  sending = true;
  try {
    const headers = { "Content-Type": "application/json" };
    const posted = await call("api/messages", { method: "POST", headers, body: JSON.stringify(draft) });
    if (text.value === draft.text) text.value = "";
    if (place.value === draft.place) thread = posted.thread;
    report("send", "");
    expectNews();
    refresh();
  } catch (error) {
    report("send", error.message);
  } finally {
    sending = false;
  }
}

function describeChoice() {
  const inChat = person.value === "developer" ? LINKED : UNLINKED;
  const { name, isChat, examples } = PLACES[place.value];
  setText(byId("expectation"), isChat ? inChat : PEOPLE[person.value].about);
  setText(byId("where"), name);
  byId("review").hidden = place.value !== "merge_request";
  sync(byId("examples"), examples.map((id) => ({ id })), ({ id }) =>
    element("button", { type: "button", onclick: () => fillIn(id) }, id),
  );
}

// Whoever has begun to use the form is left where they are, or their message would go to another thread.
async function openNewest() {
  const newest = await call("api/newest").catch(() => null);
  if (newest && !isTouched) {
    place.value = newest.place;
    thread = newest.thread;
    describeChoice();
  }
  refresh();
}

function fillIn(example) {
  text.value = example;
  text.focus();
}

form.addEventListener("change", ({ target }) => {
  if (target === text) return;
  describeChoice();
  if (target.name === "person") return;
  thread = target === threads ? threads.value : "";
  refresh();
});

for (const kind of ["input", "click"]) form.addEventListener(kind, () => (isTouched = true));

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
  const { examples } = PLACES[place.value];
  const at = examples.indexOf(text.value);
  if (event.key !== "ArrowDown" || event.shiftKey || (text.value && at < 0)) return;
  event.preventDefault();
  fillIn(examples[(at + 1) % examples.length]);
});

document.addEventListener("visibilitychange", refresh);
describeChoice();
openNewest();
