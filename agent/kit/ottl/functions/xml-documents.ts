// The work of the XML converters. As in the collector, a text may have any number of root elements.
import { DOMImplementation, DOMParser, Node, onErrorStopParsing, type Attr, type Element } from "@xmldom/xmldom";
import xpath from "xpath";
import { UserError } from "../../../../lib/base/errors.js";
import { groupBy } from "../../../../lib/base/group.js";
import { Attributes, type Value } from "../../../../lib/wire/otlp/attributes.js";

const DECLARATION = /^\s*<\?xml\s[^>]*\?>/;
const factory = new DOMImplementation().createDocument(null, "");

/** Returns a node that holds the roots. */
function parse(text: string): Node {
  let wrapper: Element;
  try {
    const parser = new DOMParser({ onError: onErrorStopParsing });
    wrapper = parser.parseFromString(`<_>${text.replace(DECLARATION, "")}</_>`, "text/xml").documentElement!;
  } catch {
    throw new UserError("the text is not valid XML");
  }
  // A document refuses a second root, so a fragment stands in for it.
  const roots = factory.createDocumentFragment();
  for (const child of childrenOf(wrapper)) roots.appendChild(child);
  return roots;
}

/** A part of the library that its own types leave out. */
interface Internals {
  XPathParser: new () => { parse(path: string): { evaluate(context: object): { nodeset(): { toArray(): Node[] } } } };
  XPathContext: new () => object;
}

const { XPathParser, XPathContext } = xpath as unknown as Internals;
const pathParser = new XPathParser();

function select(roots: Node, path: string): Node[] {
  const context = Object.assign(new XPathContext(), { expressionContextNode: roots, virtualRoot: roots });
  return pathParser
    .parse(path.replace(/(?<=[^/])\/$/, ""))
    .evaluate(context)
    .nodeset()
    .toArray();
}

function childrenOf(node: Node): Node[] {
  return Array.from(node.childNodes ?? []);
}

function isElement(node: Node): node is Element {
  return node.nodeType === Node.ELEMENT_NODE;
}

function isAttribute(node: Node): node is Attr {
  return node.nodeType === Node.ATTRIBUTE_NODE;
}

function isText(node: Node): boolean {
  return node.nodeType === Node.TEXT_NODE || node.nodeType === Node.CDATA_SECTION_NODE;
}

function descendantsOf(node: Node): Element[] {
  return [...(isElement(node) ? [node] : []), ...childrenOf(node).flatMap(descendantsOf)];
}

const entities: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&#34;", "'": "&#39;" };

function escaped(text: string): string {
  return text.replace(/[&<>"']/g, (character) => entities[character]!);
}

/** An empty element is written with both its tags, as the collector writes it. */
function print(node: Node): string {
  const inside = childrenOf(node).map(print).join("");
  if (node.nodeType === Node.CDATA_SECTION_NODE) return `<![CDATA[${node.nodeValue}]]>`;
  if (node.nodeType === Node.COMMENT_NODE) return `<!--${node.nodeValue}-->`;
  if (!isElement(node)) return isText(node) ? escaped(node.nodeValue!) : inside;
  const attributes = Array.from(node.attributes, ({ name, value }) => ` ${name}="${escaped(value)}"`);
  return `<${node.tagName}${attributes.join("")}>${inside}</${node.tagName}>`;
}

function edited(text: string, path: string, edit: (node: Node) => void): string {
  const roots = parse(text);
  for (const node of select(roots, path)) edit(node);
  return (DECLARATION.exec(text)?.[0] ?? "") + print(roots);
}

function elementWith(name: string, text: string): Element {
  const element = factory.createElement(name);
  element.appendChild(factory.createTextNode(text));
  return element;
}

function ownText(node: Node): string {
  return childrenOf(node)
    .filter(isText)
    .map(({ nodeValue }) => nodeValue!.trim())
    .join("");
}

export function toTree(text: string): Attributes {
  const describe = (element: Element): Attributes => {
    const children = childrenOf(element).filter(isElement).map(describe);
    const attributes = Attributes.from(Array.from(element.attributes, ({ name, value }) => [name, value]));
    return Attributes.of({
      tag: element.localName ?? element.tagName,
      content: ownText(element) || undefined,
      attributes: attributes.size > 0 ? attributes : undefined,
      children: children.length > 0 ? children : undefined,
    });
  };
  const [root, second] = childrenOf(parse(text)).filter(isElement);
  if (!root || second) throw new UserError("the text must have one root element");
  return describe(root);
}

export function toSimpleMap(text: string): Attributes {
  const valueOf = (node: Node): Value => (childrenOf(node).some(isElement) ? mapOf(node) : ownText(node) || undefined);
  const mapOf = (node: Node): Attributes => {
    const byTag = groupBy(childrenOf(node).filter(isElement), ({ tagName }) => tagName);
    const pairs = Array.from(byTag, ([tag, elements]): [string, Value] => {
      const values = elements.map(valueOf).filter((value) => value !== undefined);
      return [tag, elements.length > 1 ? values : values[0]];
    });
    return Attributes.from(pairs.filter(([, value]) => value !== undefined));
  };
  return mapOf(parse(text));
}

export function extract(text: string, path: string): string {
  const nodes = select(parse(text), path);
  return nodes.map((node) => (isAttribute(node) || isText(node) ? escaped(node.nodeValue!) : print(node))).join("");
}

export function remove(text: string, path: string): string {
  return edited(text, path, (node) => {
    if (isAttribute(node)) node.ownerElement?.removeAttributeNode(node);
    else node.parentNode?.removeChild(node);
  });
}

export function insert(text: string, path: string, addition: string): string {
  return edited(text, path, (node) => {
    if (isAttribute(node) || isText(node)) throw new UserError(`${path} selects something that is not an element`);
    for (const child of childrenOf(parse(addition))) node.appendChild(child);
  });
}

export function attributesToElements(text: string, path: string): string {
  return edited(text, path, (node) => {
    const found = isAttribute(node) ? [node] : descendantsOf(node).flatMap(({ attributes }) => Array.from(attributes));
    for (const attribute of found) {
      attribute.ownerElement?.appendChild(elementWith(attribute.name, attribute.value));
      attribute.ownerElement?.removeAttributeNode(attribute);
    }
  });
}

export function textToElements(text: string, path: string, name: string): string {
  return edited(text, path, (node) => {
    for (const element of descendantsOf(node).filter((each) => childrenOf(each).some(isElement))) {
      const texts = childrenOf(element).filter((child) => isText(child) && child.nodeValue!.trim() !== "");
      for (const child of texts) element.replaceChild(elementWith(name, child.nodeValue!), child);
    }
  });
}
