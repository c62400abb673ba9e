import { UserError } from "../../lib/base/errors.js";
import type { ConfigValue } from "../../lib/juju/hook-tools.js";
import type { OptionSpec } from "../../lib/juju/metadata.js";
import type { Application } from "./entities.js";

const parsers: Record<OptionSpec["type"], (text: string) => ConfigValue | undefined> = {
  string: (text) => text,
  secret: (text) => (text.startsWith("secret:") ? text : undefined),
  int: (text) => (/^[-+]?\d+$/.test(text) ? Number(text) : undefined),
  float: (text) => (text.trim() !== "" && Number.isFinite(Number(text)) ? Number(text) : undefined),
  boolean: (text) => (/^(true|false)$/i.test(text) ? text.toLowerCase() === "true" : undefined),
};

/** Converts each value to the type of its option, as `juju config` does. Undefined values are skipped. */
export function coerceConfig(
  app: Application,
  values: Record<string, ConfigValue | undefined>,
): Record<string, ConfigValue> {
  const config: Record<string, ConfigValue> = {};
  for (const [name, value] of Object.entries(values)) {
    const spec = Object.hasOwn(app.meta.options, name) ? app.meta.options[name] : undefined;
    if (!spec) throw new UserError(`application "${app.name}" has no option "${name}"`);
    if (value === undefined) continue;
    // YAML has already turned an unquoted 1.10 into 1.1 and `yes` into true, so the original text is lost.
    if (spec.type === "string" && typeof value !== "string") {
      throw new UserError(`option "${name}" expected string, got ${value}: put quotes around it`);
    }
    const typed = (parsers[spec.type] ?? parsers.string)(`${value}`);
    if (typed === undefined) throw new UserError(`option "${name}" expected ${spec.type}, got "${value}"`);
    config[name] = typed;
  }
  return config;
}

/** Every option with its value, its default, or null. */
export function effectiveConfig(app: Application): Record<string, ConfigValue | null> {
  return Object.fromEntries(
    Object.entries(app.meta.options).map(([name, spec]) => [name, app.config[name] ?? spec.default ?? null]),
  );
}
