// Puts what the sandbox says of a thread on the page.

import * as cards from "./cards.js";
import { PEOPLE, PLACES } from "./cast.js";
import { byId, isInView, setText, sync } from "./dom.js";

const pane = byId("conversation");
let shownThread = null;
let hasSent = false;

export function followAnswer() {
  hasSent = true;
}

export function show(view, place) {
  cards.setGitlabUrl(view.gitlab_url);
  setText(byId("where"), view.name);
  sync(byId("thread"), [{ id: "" }, ...view.threads.toReversed()], cards.drawThreadChoice);
  if (byId("thread").value !== view.thread) byId("thread").value = view.thread;
  const news = [...showConversation(view, place), ...showResults(view)];
  if (news.length) setText(byId("news"), news.join(" "));
}

// Whoever has scrolled away from the last message is reading something else, and is left there.
function showConversation(view, place) {
  const list = byId("messages");
  const isFollowing = hasSent || (list.lastChild && isInView(list.lastChild, pane));
  const isOtherThread = shownThread !== `${place} ${view.thread}`;
  shownThread = `${place} ${view.thread}`;
  const fresh = sync(list, view.messages, cards.drawMessage);
  const silence = whySilent(view, place);
  const isAskedNow = view.question && byId("question").hidden;
  setText(byId("silence"), silence);
  showQuestion(view.question);
  if (isOtherThread) pane.scrollTop = pane.scrollHeight;
  if ((fresh.length || isAskedNow) && isFollowing && (hasSent || !isOtherThread)) {
    list.lastChild.scrollIntoView({ block: "nearest" });
    if (silence) byId("silence").scrollIntoView({ block: "nearest" });
    hasSent = false;
  }
  const news = fresh.map((node) => `${node.firstChild.textContent}: ${node.lastChild.innerText.slice(0, 300)}`);
  return news.length ? [...news, silence] : [];
}

function whySilent(view, place) {
  const author = view.messages.at(-1)?.author;
  if (PEOPLE[author]?.ignored) return `Nothing will happen for ${author}. ${PEOPLE[author].about}`;
  if (!view.is_unheard) return "";
  return `Nothing will happen: this message mentions no agent. To ask, write ${PLACES[place].mention}in it, outside quotes and code.`;
}

function showQuestion(question) {
  byId("question").hidden = !question;
  if (!question) return;
  const how = question.needs_mention ? "Here the reply must mention it." : "The reply needs no mention.";
  setText(byId("question-text"), `The agent has a question for ${question.person}. ${how}`);
}

function showResults(view) {
  const direct = sync(byId("direct-messages"), view.direct_messages, cards.drawMessage);
  const onDiff = sync(byId("diff-threads"), view.diff_threads, cards.drawDiffThread);
  const actions = sync(byId("actions"), view.actions ? [view.actions] : [], cards.drawActions);
  const runs = view.runs.toReversed().map((run, index) => ({ ...run, isUnfolded: run.is_open || index === 0 }));
  sync(byId("runs"), runs, cards.drawRun);
  const changes = sync(byId("changes"), view.changes.toReversed(), cards.drawChanges);
  return [
    direct.length && "There is news under Direct messages.",
    changes.length && "The diff of the agent's commit is under Changes.",
    onDiff.length && `New or changed under Threads on the diff: ${onDiff.length}.`,
    actions.length && "What the agent did is under Actions.",
  ].filter(Boolean);
}
