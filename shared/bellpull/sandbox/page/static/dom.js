// Building and updating elements. Strings become text nodes: nothing on this page is ever parsed as HTML.

const drawn = new WeakMap();

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  for (const child of children) made.append(child);
  return made;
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
