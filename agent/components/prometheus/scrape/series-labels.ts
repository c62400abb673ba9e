import { UserError } from "../../../../lib/base/errors.js";
import { goFloat } from "../../../../lib/base/go-text.js";
import { isPlainLabelName, type Labels } from "../../../../lib/labels/labels.js";
import type { ScrapeArgs } from "./args.js";

/** Formats `le` and `quantile` as OpenMetrics does: `1.0`, `1e-05`, `+Inf`. */
export function formatBound(value: number): string {
  const text = goFloat(value);
  return /^-?\d+$/.test(text) ? `${text}.0` : text;
}

/** Reformats the bound of a series that belongs to a family of `type`. */
export function normaliseBound(scraped: Map<string, string>, type: string | undefined): void {
  if (type !== "histogram" && type !== "summary") return;
  const name = type === "histogram" ? "le" : "quantile";
  const text = scraped.get(name) ?? "";
  if (/^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i.test(text)) scraped.set(name, formatBound(Number(text)));
  else if (/^[-+]?inf(?:inity)?$/i.test(text)) scraped.set(name, text.startsWith("-") ? "-Inf" : "+Inf");
}

/** The labels that a scraped series is sent with. Throws if they break a limit. */
export function seriesLabels(scraped: Map<string, string>, target: Labels, args: ScrapeArgs): Labels {
  for (const [name, value] of Object.entries(target)) {
    const own = scraped.get(name);
    if (args.honor_labels && own !== undefined) continue;
    if (own) {
      let exported = `exported_${name}`;
      while (scraped.get(exported) || Object.hasOwn(target, exported)) exported = `exported_${exported}`;
      scraped.set(exported, own);
    }
    scraped.set(name, value);
  }

  const labels: Record<string, string> = Object.create(null) as Record<string, string>;
  let count = 0;
  for (const [name, value] of scraped) {
    if (value === "") continue;
    labels[name] = value;
    count++;
    if (args.label_limit > 0 && count > args.label_limit) throw new UserError("label_limit is exceeded");
    checkLength(name, "label_name_length_limit", args);
    checkLength(value, "label_value_length_limit", args);
    if (args.metric_name_validation_scheme === "legacy")
      checkLegacyName(name === "__name__" ? value.replaceAll(":", "_") : name);
  }
  return labels;
}

function checkLength(text: string, limit: keyof ScrapeArgs & `label${string}`, args: ScrapeArgs): void {
  if (args[limit] > 0 && Buffer.byteLength(text) > args[limit]) throw new UserError(`${limit} is exceeded`);
}

function checkLegacyName(name: string): void {
  if (!isPlainLabelName(name)) throw new UserError(`${JSON.stringify(name)} is not a legacy name`);
}

/** Returns a fingerprint of the arguments that affect the labels of a scraped series. */
export function labellingOf(args: ScrapeArgs): string {
  return JSON.stringify(
    Object.entries(args).filter(([name]) => /^(honor_labels|label_|metric_name_validation|normalize_)/.test(name)),
  );
}
