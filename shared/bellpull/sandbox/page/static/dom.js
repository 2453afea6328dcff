// Building and updating elements. Strings become text nodes: nothing on this page is ever parsed as HTML.

const drawn = new WeakMap();
const LONG_WORD = /(\S{200})/u;
const PILED_MARKS = /([\p{Mark}\p{Emoji_Modifier}\p{Format}]{16})[\p{Mark}\p{Emoji_Modifier}\p{Format}]+/gu;

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  for (const child of children) made.append(...(typeof child === "string" ? inPieces(child) : [child]));
  return made;
}

// The time to lay out a word grows with its square, and thousands of marks on one letter take minutes.
function inPieces(text) {
  const pieces = text.replace(PILED_MARKS, "$1…").split(LONG_WORD);
  return pieces.flatMap((piece, index) => (index % 2 ? [piece, document.createElement("wbr")] : piece || []));
}

export function setText(node, value) {
  if (node.textContent !== value) node.textContent = value;
}

// Touches only what has changed, so that focus and selection survive a poll. Returns what it drew.
export function sync(parent, items, draw) {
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

// Whether any of the node can be seen, both in its scrolling pane and in the window.
export function isInView(node, pane) {
  const [box, frame] = [node.getBoundingClientRect(), pane.getBoundingClientRect()];
  return box.bottom > Math.max(frame.top, 0) && box.top < Math.min(frame.bottom, innerHeight);
}
