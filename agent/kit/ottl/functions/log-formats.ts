// Converters for the formats of web servers and security appliances.
import { Attributes, type Value } from "../../../../lib/wire/otlp/attributes.js";
import * as p from "../signature.js";
import { splitCsvRow } from "./parsing.js";

const controlEscapes: Record<string, string> = { n: "\n", r: "\r", t: "\t", b: "\b", f: "\f", v: "\v" };

function unescaped(text: string): string {
  return text.replace(/(?:\\x[\da-f]{2})+|\\(.)/gis, (escape, character?: string) =>
    character ? (controlEscapes[character] ?? character) : Buffer.from(escape.replaceAll("\\x", ""), "hex").toString(),
  );
}

const QUOTED = String.raw`"((?:[^"\\]|\\.)*)"`;
const COMMON = String.raw`^(\S+) (\S+) (\S+) \[([^\]]+)\] ${QUOTED} (\d{1,3}) (\d{1,18}|-)`;
const accessLogs = { clf: new RegExp(`${COMMON}$`), combined: new RegExp(`${COMMON} ${QUOTED} ${QUOTED}$`) };

function parseAccessLog(line: string, format: "clf" | "combined"): Attributes {
  const fields = accessLogs[format].exec(line.trim()) ?? p.fail(`the text is not in the ${format} format`);
  const [, host, identity, user, timestamp, request = "", status = "", bytes = "", referer, agent] = fields;
  const [, method, uri, protocol] = /^(\S+) (\S+) (\S+)$/.exec(unescaped(request)) ?? [];
  return Attributes.of({
    "clf.remote_host": host,
    "clf.rfc931": identity,
    "clf.auth_user": user,
    "clf.timestamp": timestamp,
    "clf.request": unescaped(request),
    "clf.method": method,
    "clf.request_uri": uri,
    "clf.protocol": protocol,
    "clf.status": BigInt(status),
    "clf.bytes": bytes === "-" ? undefined : BigInt(bytes),
    "clf.referer": referer && unescaped(referer),
    "clf.user_agent": agent && unescaped(agent),
  });
}

const cefHeader = [
  "version",
  "device_vendor",
  "device_product",
  "device_version",
  "device_event_class_id",
  "name",
  "severity",
];

function parseCef(line: string): Attributes {
  const field = /((?:[^|\\]|\\.)*)(?:\||$)/sy;
  if (!line.includes("CEF:")) p.fail("the text has no CEF header");
  field.lastIndex = line.indexOf("CEF:") + "CEF:".length;
  const header = cefHeader.map((name): [string, Value] => {
    const found = field.lastIndex < line.length ? field.exec(line) : undefined;
    return [`cef.${name}`, (found ?? p.fail(`the CEF header has no ${name}`))[1]!.replace(/\\([|\\])/g, "$1")];
  });
  // A value runs up to the next key, and so may hold spaces.
  const [, ...parts] = line.slice(field.lastIndex).split(/(?:^| )([\w.[\]-]+)=/);
  const pairs: [string, Value][] = [];
  for (let at = 0; at < parts.length; at += 2)
    pairs.push([parts[at]!, parts[at + 1]!.trimEnd().replace(/\\[\\=nr]/g, unescaped)]);
  return Attributes.from([...header, ["cef.extensions", Attributes.from(pairs)]]);
}

function parseLeef(line: string): Attributes {
  const start = line.indexOf("LEEF:");
  const [version, vendor, product, productVersion, eventId, ...rest] = line.slice(start + "LEEF:".length).split("|");
  if (start < 0 || eventId === undefined || !["1.0", "2.0"].includes(version!)) p.fail("the text has no LEEF header");
  const given = version === "2.0" && rest[0] !== undefined && !rest[0].includes("=") ? rest.shift()! : "";
  const delimiter = /^0x[\da-f]{2}$/i.test(given) ? String.fromCharCode(Number(given)) : given || "\t";
  if (delimiter.length !== 1) p.fail("the LEEF delimiter is not one character");
  const pairs = rest
    .join("|")
    .split(delimiter)
    .filter((pair) => pair.indexOf("=") > 0);
  return Attributes.of({
    "leef.version": version,
    "leef.vendor": vendor,
    "leef.product.name": product,
    "leef.product.version": productVersion,
    "leef.event.id": eventId,
    "leef.attributes": Attributes.from(
      pairs.map((pair) => [pair.split("=", 1)[0]!, pair.slice(pair.indexOf("=") + 1)]),
    ),
  });
}

function parseElf(block: string): Attributes {
  const directives = new Map<string, string>();
  const entries: Attributes[] = [];
  let names: string[] = [];
  for (const line of block.split("\n").map((each) => each.trim())) {
    const [, directive, value = ""] = /^#([^:]*):?(.*)/.exec(line) ?? [];
    if (directive !== undefined) {
      directives.set(directive.toLowerCase(), value.trim());
      if (directive.toLowerCase() === "fields") names = value.trim().split(/\s+/);
    } else if (line !== "") {
      if (names.length === 0) p.fail("an entry comes before the #Fields directive");
      const values = splitCsvRow(line.replaceAll("\t", " "), " ", "lazyQuotes");
      entries.push(Attributes.from(names.map((name, index) => [name, values[index] ?? "-"])));
    }
  }
  return Attributes.of({
    "elf.version": directives.get("version") ?? p.fail("the text has no #Version directive"),
    "elf.software": directives.get("software"),
    "elf.date": directives.get("date"),
    "elf.start_date": directives.get("start-date"),
    "elf.end_date": directives.get("end-date"),
    "elf.remark": directives.get("remark"),
    "elf.fields": names,
    "elf.entries": entries,
  });
}

const target = p.nonEmpty("target");

export const logFormatConverters: p.Functions = {
  ParseCLF: p.converter([target, p.optional(p.oneOf("format", "clf", "combined"), "clf")], parseAccessLog),
  ParseCEF: p.converter([target], parseCef),
  ParseLEEF: p.converter([target], parseLeef),
  ParseELF: p.converter([target], parseElf),
};
