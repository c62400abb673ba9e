// Brings a recording and our outcome to one form, in which only the differences that matter are left.
import { parseDuration } from "../../../lib/base/duration.js";
import { isRecord } from "../../../lib/base/json.js";
import { unpackText } from "../../../relations/base/xz.js";

const TOKEN = /"(?:[^"\\]|\\.)*"|`[^`]*`|(?:\d+(?:ms|[smhdwy]))+\b|[\w%]+|[=!|<>][=~]?|\S/g;
const GENERIC_ALERTS = ["HostDown", "HostMetricsMissing", "AggregatorMetricsMissing"];
const UNORDERED = /^(endpoints|receivers|dashboards|certificates)$/;

/** Layout does not count: spaces, parentheses, quoting, duration units, matcher order, and where `by` stands. */
export function expressionForm(expr) {
  const tokens = (expr.match(TOKEN) ?? []).map((token) => {
    if (token.startsWith("`")) return JSON.stringify(token.slice(1, -1));
    return /^\d+[a-z]/.test(token) ? `${parseDuration(token)}ms` : token.replaceAll(" ", "\\u0020");
  });
  const groupings = [];
  const text = ` ${tokens.join(" ")} `
    .replace(/ \{ (.*?) ?(?<= )\} /g, (_, inner) => ` { ${inner.split(" , ").sort().join(" , ")} } `)
    .replace(/ (by|without) \( .*? \)/g, (clause) => {
      groupings.push(clause);
      return "";
    });
  return [text, ...groupings]
    .join("")
    .replace(/ [()](?= |$)/g, "")
    .trim();
}

/** Parses bag values, unpacks dashboards, and leaves out wording and whatever depends on the compressor. */
export async function normalForm(value, key = "") {
  if (typeof value === "string") {
    if (key === "expr" || key === "inject_label_matchers") return expressionForm(value);
    if (value.startsWith("/Td6WFoA")) return JSON.parse(await unpackText(value));
    if (key === "errors" || key === "scrape_job_errors") return value && "some text";
    try {
      return /^[[{]/.test(value) ? await normalForm(JSON.parse(value), key) : value;
    } catch {
      return value;
    }
  }
  if (Array.isArray(value)) {
    const items = [];
    for (const item of value) items.push(await normalForm(item, key));
    const order = (item) => JSON.stringify(item?.url ?? item?.title ?? item);
    return UNORDERED.test(key) ? items.sort((a, b) => (order(a) < order(b) ? -1 : 1)) : items;
  }
  if (!isRecord(value)) return value;

  const form = {};
  for (const [name, item] of Object.entries(value)) form[name] = await normalForm(item, name);
  // The generic alerts carry our own text.
  if (GENERIC_ALERTS.includes(form.alert)) form.annotations = Object.keys(form.annotations ?? {}).sort();
  if (form.templates) form.uuid = /^[0-9a-f]{16}$/.test(form.uuid);
  if (key !== "templates") return form;
  return Object.fromEntries(
    Object.entries(form).map(([id, template]) =>
      id.startsWith("prog:")
        ? [`prog:${template.content.title}`, { ...template, dashboard_alt_uid: "" }]
        : [id, template],
    ),
  );
}
