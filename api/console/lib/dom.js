// Building the page. Strings only ever become text nodes, so nobody's words can be markup.

/** @type {(children: Children) => (Node | string)[]} */
const present = (children) =>
  children.flatMap((child) => {
    if (child == null || child === false) return [];
    if (Array.isArray(child)) return present(child);
    return child instanceof Node ? child : String(child);
  });

/**
 * @template {string} Selector
 * @typedef {Selector extends `${infer Tag}.${string}` ? Made<Tag>
 *   : Selector extends keyof HTMLElementTagNameMap ? HTMLElementTagNameMap[Selector] : HTMLElement} Made
 */

/**
 * `h("td.number", {title}, "text", node)`. Names that begin with "on" are handlers; the rest, attributes.
 *
 * @template {string} Selector
 * @param {Selector} selector
 * @param {Attributes | Child} [first]
 * @param {...Child} children
 */
export function h(selector, first, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  if (classes.length) element.className = classes.join(" ");
  const attributes = first?.constructor === Object ? first : null;
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) Reflect.set(element, name, value);
    else if (value != null && value !== false)
      element.setAttribute(name, value === true ? "" : String(value));
  }
  element.append(...present([attributes ? null : /** @type {Child} */ (first), children]));
  return /** @type {Made<Selector>} */ (element);
}

/**
 * Make `parent` show these freshly built children, changing only what differs, so that focus, selection and
 * scrolling survive a live update. An element is never reused for one with another `data-key`.
 *
 * @param {Element} parent
 * @param {...Child} children
 */
export function fill(parent, ...children) {
  const wanted = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  const held = [...parent.childNodes];
  for (const [k, node] of wanted.entries()) {
    if (held[k]) change(held[k], node);
    else parent.append(node);
  }
  for (const node of held.slice(wanted.length)) node.remove();
}

/** @type {(old: ChildNode, next: Node) => void} */
function change(old, next) {
  if (old instanceof Text && next instanceof Text) {
    if (old.data !== next.data) old.data = next.data;
    return;
  }
  const elements = old instanceof HTMLElement && next instanceof HTMLElement;
  if (!elements || old.nodeName !== next.nodeName || old.dataset.key !== next.dataset.key)
    return old.replaceWith(next);
  for (const { name } of [...old.attributes]) if (!next.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of next.attributes)
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  if (old instanceof HTMLInputElement && next instanceof HTMLInputElement) old.checked = next.checked;
  old.onclick = next.onclick;
  fill(old, [...next.childNodes]);
}
