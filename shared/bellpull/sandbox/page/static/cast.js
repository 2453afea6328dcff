// Who can write, where, and what they might say. The demo's agent goes by the words of these examples.

export const PEOPLE = {
  developer: { about: "A Developer in acme. Gets an answer to a mention." },
  owner: { about: "The Owner of acme. Gets an answer to a mention, and can stop anybody's run." },
  contractor: { about: "A Developer in this project only. Gets an answer to a mention." },
  reporter: { about: "A Reporter in acme. Gets one refusal: a run takes the Developer role." },
  guest: { about: "A Guest in acme. Gets one refusal: a run takes the Developer role." },
  outsider: { about: "No member. Gets no reply, so that strangers cannot make Bellpull post.", ignored: true },
  "other-bot": { about: "A bot. Gets no reply, so that two bots cannot keep each other busy.", ignored: true },
};
const LINKED = "Linked to the GitLab account developer, and has its rights.";
const UNLINKED = "Writes as unlinked in the chats, and is sent a link to connect a GitLab account.";

const FIX = { shows: "A change", text: "please fix the lint problems." };
const REVIEW = { shows: "A review", text: "please review this.", mention: "@bellpull-reviewer " };
const ASK = { shows: "A question from the agent", text: "fix the lint problems, but ask me first." };
const ACT = { shows: "Actions on the issue", text: "retitle this issue, and split it by file." };
const SLOW = { shows: "A long run", text: "wait a minute, then only list the lint problems." };
const LIST = { shows: "An answer. During a long run, it waits", text: "only list the lint problems." };
const STOP = { shows: "Stopping a long run", text: "stop" };
const IN_CHATS = [FIX, ASK, SLOW, LIST, STOP];

// For a real agent on a person's own repository, whatever its language.
const ON_OWN_REPOSITORY = new Map([
  [FIX, { text: "add a test for one function that has none." }],
  [ASK, { text: "improve the README, but ask me first which part." }],
  [ACT, { text: "open an issue for each of the two riskiest parts of this code." }],
  [SLOW, { text: "run the tests, and tell me what fails." }],
  [LIST, { text: "explain how this project is laid out." }],
]);

export const PLACES = {
  issue: { mention: "@bellpull-developer ", examples: [FIX, ASK, ACT, SLOW, LIST, STOP] },
  merge_request: { mention: "@bellpull ", examples: [REVIEW, FIX, ASK, SLOW, LIST, STOP] },
  slack: { mention: "@bellpull ", examples: IN_CHATS, isChat: true },
  teams: { mention: "@Bellpull ", examples: IN_CHATS, isChat: true },
  whatsapp: { mention: "", examples: IN_CHATS, isChat: true, hasOneThread: true },
};

export function examplesIn(place, isDemo) {
  const { mention, examples } = PLACES[place];
  const fitted = isDemo ? examples : examples.map((each) => ({ ...each, ...ON_OWN_REPOSITORY.get(each) }));
  return fitted.map((each) => ({ id: (each.mention ?? mention) + each.text, shows: each.shows }));
}

export function about(person, place) {
  if (!PLACES[place].isChat) return PEOPLE[person].about;
  return person === "developer" ? LINKED : UNLINKED;
}
