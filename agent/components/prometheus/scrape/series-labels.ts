import { UserError } from "../../../../lib/errors.js";
import { isPlainLabelName, type Labels } from "../../../../lib/labels/labels.js";
import type { ScrapeArgs } from "./args.js";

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

  const within = (limit: keyof ScrapeArgs & `label${string}`, size: number): void => {
    if (args[limit] > 0 && size > args[limit]) throw new UserError(`${limit} is exceeded`);
  };
  const pairs = [...scraped].filter(([, value]) => value !== "");
  within("label_limit", pairs.length);
  for (const [name, value] of pairs) {
    within("label_name_length_limit", Buffer.byteLength(name));
    within("label_value_length_limit", Buffer.byteLength(value));
    const toCheck = name === "__name__" ? value.replaceAll(":", "_") : name;
    if (args.metric_name_validation_scheme === "legacy" && !isPlainLabelName(toCheck)) {
      throw new UserError(`${JSON.stringify(toCheck)} is not a legacy name`);
    }
  }
  return Object.fromEntries(pairs);
}

/** Differs between arguments that could give a scraped series different labels. */
export function labellingOf(args: ScrapeArgs): string {
  return JSON.stringify(
    Object.entries(args).filter(([name]) => /^(honor_labels|label_|metric_name_validation)/.test(name)),
  );
}
