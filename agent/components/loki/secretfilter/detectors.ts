import { passesLuhn } from "../../../../lib/logs/luhn.js";
import { vendorTokens } from "./vendor-tokens.js";

export interface Detector {
  /** The secret is its first group, or with none the whole match. Repeats are bounded, so the time is linear. */
  pattern: RegExp;
  confirm?(found: string): boolean;
  /** For a detector of several kinds of secret. */
  nameOf?(found: string): string;
}

function passesMod97(iban: string): boolean {
  const compact = iban.replaceAll(" ", "");
  const digits = [...compact.slice(4), ...compact.slice(0, 4)].map((character) => parseInt(character, 36)).join("");
  return BigInt(digits) % 97n === 1n;
}

/** Whether a value has letters and digits in no order, and is not made of words as `orders-2026-eu` is. */
function looksRandom(value: string): boolean {
  const hasWord = value.split(/[-_./=]/).some((part) => /^[a-z]{4,}$/i.test(part) && /[g-z]/i.test(part));
  if (hasWord || !/\d/.test(value) || !/[a-z]/i.test(value)) return false;
  const counts = new Map<string, number>();
  for (const character of value) counts.set(character, (counts.get(character) ?? 0) + 1);
  let bitsPerCharacter = 0;
  for (const count of counts.values()) bitsPerCharacter -= (count / value.length) * Math.log2(count / value.length);
  return bitsPerCharacter >= 3.5;
}

/** The end of a name, such as `db_password`, whose value is a secret whatever it looks like. */
export const secretName = /(?:password|passwd|secret|api[_-]?key|access[_-]?key|account[_-]?key|token)$/i;

/** In order: where two overlap, the earlier names the secret. */
export const secretDetectors = {
  "private-key": { pattern: /-----BEGIN [A-Z ]{0,30}PRIVATE KEY(?: BLOCK)?-----((?:(?!-----)[^]){16,16384})/dg },
  "aws-access-key": { pattern: /\b(?:AKIA|ASIA|ABIA|ACCA)[A-Z\d]{16}\b/dg },
  "gcp-api-key": { pattern: /\bAIza[\w-]{35}/dg },
  "github-token": { pattern: /\b(?:gh[pousr]_[A-Za-z\d]{36,255}|github_pat_\w{22,255})/dg },
  "gitlab-token": { pattern: /\bgl(?:pat|dt|rt|ptt)-[\w-]{20,255}/dg },
  "grafana-token": { pattern: /\b(?:glc_[A-Za-z\d+/]{32,400}={0,2}|glsa_\w{32,64})/dg },
  "npm-token": { pattern: /\bnpm_[A-Za-z\d]{36}\b/dg },
  "slack-token": {
    pattern: /\bxox[abeprs]-[\w-]{10,255}|hooks\.slack\.com\/(?:services|workflows|triggers)\/[\w/]{20,100}/dg,
  },
  "stripe-key": { pattern: /\b[sr]k_(?:live|test|prod)_[A-Za-z\d]{10,255}/dg },
  "vault-token": { pattern: /\bhv[sb]\.[\w-]{24,400}/dg },
  "vendor-token": vendorTokens,
  "azure-ad-client-secret": { pattern: /(?<![\w~.])[\w~.]{3}\dQ~[\w~.-]{31,34}(?![\w~.-])/dg },
  "hashicorp-tf-api-token": { pattern: /\b[A-Za-z\d]{14}\.atlasv1\.[\w=-]{60,70}/dg },
  "microsoft-teams-webhook": { pattern: /\.webhook\.office\.com\/webhookb2\/([\w@/-]{70,256})/dg },
  "curl-auth-user": { pattern: /\bcurl\b.{0,512}? (?:-u|--user)[= ]["']?([^\s:"']{1,128}:[^\s"'$]{3,256})/dg },
  jwt: { pattern: /(?<![\w-])eyJ[\w-]{8,2048}\.eyJ[\w-]{8,16384}\.[\w-]{0,2048}/dg },
  "url-password": { pattern: /:\/\/[^\s:/@]{0,256}:([^\s/@]{1,256})@/dg },
  authorization: {
    pattern:
      /\b(?:authorization\\?["']?[:=] ?\\?["']?(?:basic|bearer|token)|bearer(?= [\w.~+/-]{20})) ([\w.~+/=-]{4,4096})/dgi,
  },
  password: {
    pattern:
      /(?:password|passwd|secret|api[_-]?key|access[_-]?key|account[_-]?key|token)\\?["']? ?[:=] ?\\?["']?((?<=[^\\]")(?:[^"\\]|\\.){1,512}|(?<=")[^"\\]{1,512}|(?<=')[^']{1,512}|[^\s"'\\,;&}]{4,512})/dgi,
    confirm: (found) => !/^(?:null|true|false|none)$/i.test(found),
  },
  "generic-api-key": {
    pattern:
      /(?<!(?:public|primary|foreign|cache|idempotency|partition)[_.-]?)(?:access|api|auth(?!or)|credential|creds|key(?!word)|secret|token)[\w.-]{0,20}(?<!id|name|file|path|url|version)\\?["']? ?(?:=>|:=|[:=]) ?\\?["']?([\w+/.=-]{10,150})(?![^\s"'`;,&}\\])/dgi,
    confirm: looksRandom,
  },
} satisfies Record<string, Detector>;

export const personalDetectors = {
  // Not the user of a URL or of an SSH remote such as `git@host:path`, a systemd unit, or an image such as `logo@2x.png`.
  email: {
    pattern:
      /(?<![\w.%+-])(?!git@)[\w.%+-]{1,64}@(?<!:\/\/[^\s/"',]{1,256})(?![\w.-]{1,253}:[\w~.-]{0,64}\/)(?:[A-Za-z\d-]{1,63}\.){1,8}(?!(?:service|socket|timer|png|jpe?g|svg|webp)\b)[A-Za-z]{2,24}\b/dg,
  },
  iban: { pattern: /\b[A-Z]{2}\d\d(?: ?[A-Z\d]{4}){2,7}(?: ?[A-Z\d]{1,3})?\b/dg, confirm: passesMod97 },
  "card-number": {
    pattern: /(?<![\w.-])[2-6]\d{3}(?:[ -]?\d){10,12}(?![\w-])/dg,
    confirm: (found) => passesLuhn(found.replace(/\D/g, "")),
  },
  "us-ssn": { pattern: /(?<![\w-])(?!000|666|9)\d{3}-(?!00)\d\d-(?!0000)\d{4}(?![\w-])/dg },
  phone: { pattern: /(?<![\w+:])\+[1-9](?:[ -]?\d){8,14}\b/dg },
  ipv4: {
    pattern: /(?<![\d.])(?:\d{1,3}\.){3}\d{1,3}(?!\.?\d)/dg,
    confirm: (found) => found.split(".").every((part) => Number(part) < 256),
  },
} satisfies Record<string, Detector>;
