// Building the page. Strings only ever become text nodes, so nobody's words can be markup.

const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false);

/** `h("td.number", {title}, "text", node)`. Names that begin with "on" are handlers; the rest, attributes. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  if (classes.length) element.className = classes.join(" ");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = value;
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

/**
 * Make `parent` show these freshly built children, changing only what differs, so that focus, selection and
 * scrolling survive a live update. An element is never reused for one with another `data-key`.
 */
export function fill(parent, ...children) {
  const wanted = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  const held = [...parent.childNodes];
  wanted.forEach((node, k) => (held[k] ? change(held[k], node) : parent.append(node)));
  held.slice(wanted.length).forEach((node) => node.remove());
}

function change(old, next) {
  if (old.nodeName !== next.nodeName || old.dataset?.key !== next.dataset?.key) return old.replaceWith(next);
  if (old instanceof Text) {
    if (old.data !== next.data) old.data = next.data;
    return;
  }
  for (const { name } of [...old.attributes]) if (!next.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of next.attributes)
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  old.onclick = next.onclick;
  fill(old, [...next.childNodes]);
}
