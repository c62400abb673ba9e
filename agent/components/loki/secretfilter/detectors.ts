import { passesLuhn } from "../process/stages/rewriters.js";

export interface Detector {
  /** The secret is its first group, or with none the whole match. Repeats are bounded, so the time is linear. */
  pattern: RegExp;
  confirm?(found: string): boolean;
}

function passesMod97(iban: string): boolean {
  const compact = iban.replaceAll(" ", "");
  const digits = [...compact.slice(4), ...compact.slice(0, 4)].map((character) => parseInt(character, 36)).join("");
  return BigInt(digits) % 97n === 1n;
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
  "slack-token": { pattern: /\bxox[abeprs]-[\w-]{10,255}|hooks\.slack\.com\/services\/[\w/]{20,100}/dg },
  "stripe-key": { pattern: /\b[sr]k_(?:live|test)_[A-Za-z\d]{10,255}/dg },
  "vault-token": { pattern: /\bhv[sb]\.[\w-]{24,400}/dg },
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
} satisfies Record<string, Detector>;

export const personalDetectors = {
  email: { pattern: /(?<![\w.%+-])[\w.%+-]{1,64}@(?:[A-Za-z\d-]{1,63}\.){1,8}(?!service\b)[A-Za-z]{2,24}\b/dg },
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
