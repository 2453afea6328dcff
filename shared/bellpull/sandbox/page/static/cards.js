// One function for each kind of card that the page shows.

import { element } from "./dom.js";

const TAGS = new Set(
  "blockquote br code details div em h4 hr li ol p pre s small strong summary table tbody td th thead tr ul".split(" "),
);
const DIFF_LINES = { "+": "added", "-": "removed", "@": "hunk" };
let gitlabUrl = "";

export function setGitlabUrl(url) {
  gitlabUrl = url;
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

const drawBody = (nodes) => element("div", { className: "body" }, ...nodes.map(markup));
const drawStatus = (status) => element("span", { className: `status ${status}` }, status);
const drawLine = (line) => element("span", { className: DIFF_LINES[line[0]] ?? "" }, `${line}\n`);

export function drawMessage({ author, by_bellpull, body }) {
  const className = `card message ${by_bellpull ? "agent" : "person"}`;
  return element("article", { className }, element("h3", {}, author), drawBody(body));
}

function drawSuggestion({ removed, added }) {
  const lines = [...removed.map((line) => `-${line}`), ...added.map((line) => `+${line}`)];
  const caption = element("figcaption", {}, "Suggested change");
  return element("figure", { className: "suggestion" }, caption, element("pre", {}, ...lines.map(drawLine)));
}

export function drawDiffThread({ path, lines, code, is_resolved, messages }) {
  const rows = code.map(({ number, text, is_meant }) => {
    const row = element("span", { className: is_meant ? "meant" : "" }, `${text}\n`);
    row.dataset.number = number;
    return row;
  });
  const status = drawStatus(is_resolved ? "resolved" : "unresolved");
  return element(
    "article",
    { className: "card diff thread" },
    element("h3", { className: "place" }, element("span", {}, path), " ", element("code", {}, lines), " ", status),
    element("pre", { className: "excerpt" }, ...rows),
    ...messages.map(drawMessage),
  );
}

export function drawRun({ id, flow, status, waits_because, timeline, isUnfolded }) {
  const steps = timeline.map(({ seconds, event }) =>
    element("li", {}, element("span", {}, event), element("span", { className: "seconds" }, `${seconds.toFixed(1)} s`)),
  );
  const heading = element("h3", {}, flow ?? "Request", " ", element("code", {}, id), " ", drawStatus(status));
  const waiting = waits_because ? [element("p", { className: "notice" }, `Waiting: ${waits_because}.`)] : [];
  const list = element("ol", {}, ...steps);
  const folded = () => element("details", {}, element("summary", {}, `${steps.length} steps`), list);
  return element("article", { className: "card run" }, heading, ...waiting, isUnfolded ? list : folded());
}

export function drawChanges({ title, reference, files, left_out }) {
  const diffs = files.flatMap(({ path, lines }) => [element("h4", {}, path), element("pre", {}, ...lines.map(drawLine))]);
  const heading = element("h3", {}, title, " ", element("code", {}, reference));
  const more = left_out ? [element("h4", {}, `${left_out.toLocaleString("en")} more lines are left out.`)] : [];
  return element("article", { className: "card diff" }, heading, ...diffs, ...more);
}

export function drawActions({ report, item }) {
  return element("article", { className: "card actions" }, drawBody(report), ...(item ? [drawItem(item)] : []));
}

function drawItem({ reference, title, state, labels, linked }) {
  const facts = Object.entries({ Title: [title], State: [state], Labels: labels, Linked: linked });
  const rows = facts
    .filter(([, values]) => values.length)
    .flatMap(([name, values]) => [element("dt", {}, name), ...values.map((value) => element("dd", {}, value))]);
  const heading = element("h3", {}, `${reference} as it now stands`);
  return element("div", { className: "item" }, heading, element("dl", {}, ...rows));
}

// The time and the status come first, since a narrow list cuts the title.
export function drawThreadChoice({ id, author, title, written_at, status }) {
  if (!id) return new Option("New thread", "");
  const time = new Date(written_at * 1000).toLocaleTimeString("en-GB");
  return new Option([time, status, `${title} (${author})`].filter(Boolean).join(" · "), id);
}
