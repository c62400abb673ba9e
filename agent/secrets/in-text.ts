// Hides secrets in text that has no schema: errors, the agent's log, and the answers of backends.
import { unescape } from "node:querystring";
import { Secret } from "../../lib/base/secret.js";
import type { EvaluatedBlock } from "../schema/evaluated-block.js";
import { fieldsByName, type Fields } from "../schema/schema.js";
import { isArray, isObject, type Value } from "../syntax/value.js";
import { exposureAt, exposureOf, fieldsOfBlock, HIDDEN, PUBLIC, type Exposure } from "./exposure.js";
import { isSecretParameter } from "./harmless.js";

const URL_IN_TEXT = /\b([a-z][a-z\d+.-]{1,20}:\/\/)([^\s"<>]+)/gi;
const AUTHORIZATION = /\b(Basic|Bearer) ([\w.~+/-]+=*)/gi;

/** Hides the credentials of each URL, up to the last `@` since a password may hold one, and the values of its query. */
export function hideInUrls(text: string, onHidden?: (secret: string) => void): string {
  if (!text.includes("://")) return text;
  return text.replace(URL_IN_TEXT, (_, scheme: string, rest: string) => {
    const query = rest.includes("?") ? rest.indexOf("?") : rest.length;
    const hasSlashInPassword = /^[^/]*:(?!\d+(?:[/?]|$))/.test(rest) && !rest.startsWith("[");
    const end = rest.lastIndexOf("@", hasSlashInPassword ? rest.length : Math.min(`${rest}/`.indexOf("/"), query));
    const located = end < 0 ? rest : `${HIDDEN}${rest.slice(end)}`;
    // With no password, the user name is the token.
    if (end >= 0) onHidden?.(rest.slice(0, end).replace(/^[^:]*:/, ""));
    return (
      scheme +
      located.replace(/(?<=[?&])([^=&#]+)=([^&#]*)/g, (pair, name: string, value: string) => {
        if (!isSecretParameter(decoded(name))) return pair;
        onHidden?.(value);
        return `${name}=${HIDDEN}`;
      })
    );
  });
}

/** A server may echo one apart from its URL, as it was written or decoded. */
function secretsInUrls(text: string): string[] {
  const secrets: string[] = [];
  hideInUrls(text, (secret) => secrets.push(secret, unescape(secret)));
  return secrets;
}

function decoded(text: string): string {
  return new URLSearchParams(`=${text}`).get("") ?? text;
}

/**
 * Blanking a word out wherever it stands would give it away: the reader of `(secret).scrape` knows the password. So a
 * secret that could pass for a word or a name is hidden only where it stands as a credential.
 */
function isWordLike(text: string): boolean {
  return text.length < 8 || (text.length < 24 && /^(?:\p{Lu}?\p{Ll}+(?:[._ -]\p{Ll}+)*|\d+)$/u.test(text));
}

function secretsInValue(value: Value | undefined, exposure: Exposure): string[] {
  if (value instanceof Secret) return [value.reveal()];
  if (typeof value === "string") return exposure.isSecret ? [value] : secretsInUrls(value);
  if (!value) return [];
  if (isArray(value)) return value.flatMap((item) => secretsInValue(item, exposure));
  return isObject(value)
    ? Object.keys(value).flatMap((key) => secretsInValue(value[key], exposureAt(exposure, key)))
    : [];
}

function secretsInBlock(block: EvaluatedBlock, fields: Fields): string[] {
  const own = block.attributes.flatMap(({ name, value }) => {
    const field = fieldsByName(fields).get(name);
    // What is ignored is sent nowhere, and a long list of targets is too costly to search.
    const isSkipped = field?.kind !== "attribute" || (isArray(value ?? null) && exposureOf(fields, name) === PUBLIC);
    return isSkipped ? [] : secretsInValue(value, exposureOf(fields, name));
  });
  return [...own, ...block.blocks.flatMap((child) => secretsInBlock(child, fieldsOfBlock(fields, child.name)))];
}

/** The secrets that an agent's components have been given. */
export class KnownSecrets {
  readonly #byComponent = new Map<string, string[]>();
  /** From the longest, so that one which holds another is hidden whole. */
  #all?: string[];

  note(id: string, block: EvaluatedBlock, fields: Fields): void {
    const texts = secretsInBlock(block, fields)
      .map((text) => text.trim())
      .filter(Boolean);
    if (texts.length === 0) return this.forget(id);
    this.#byComponent.set(id, texts);
    this.#all = undefined;
  }

  forget(id: string): void {
    if (this.#byComponent.delete(id)) this.#all = undefined;
  }

  readonly conceal = (given: string): string => {
    this.#all ??= [...new Set([...this.#byComponent.values()].flat())].sort((a, b) => b.length - a.length);
    const known = this.#all;
    let text = given;
    for (const secret of known)
      if (text.includes(secret) && !isWordLike(secret)) text = text.replaceAll(secret, HIDDEN);
    // A token may have come from a file or a token endpoint, and so is also told by its looks.
    return hideInUrls(text).replace(AUTHORIZATION, (whole, scheme: string, token: string) =>
      known.includes(token) || looksLikeCredential(token) ? `${scheme} ${HIDDEN}` : whole,
    );
  };
}

function looksLikeCredential(token: string): boolean {
  return (
    !isWordLike(token.replace(/\.$/, "")) ||
    (/^[ -~]*:[ -~]*$/.test(Buffer.from(token, "base64").toString("latin1")) && token.length % 4 === 0)
  );
}
