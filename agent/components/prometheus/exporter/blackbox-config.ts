import { parseDuration } from "../../../../lib/base/duration.js";
import { messageOf } from "../../../../lib/base/errors.js";
import { isRecord } from "../../../../lib/base/json.js";
import { parseYaml } from "../../../../lib/base/yaml.js";

const moduleKeys = ["prober", "timeout", "http", "tcp", "icmp", "dns", "grpc", "unix", "websocket"];

/**
 * Returns the first error in the structure of a blackbox_exporter config. The exporter checks each prober's own
 * settings.
 */
export function blackboxConfigError(text: string): string | undefined {
  let config: unknown;
  try {
    config = parseYaml(text, "config") ?? {};
  } catch (error) {
    // The text may be a secret, so only the line number is reported.
    const line = /^config:(\d+)/.exec(messageOf(error))?.[1];
    return `config is not valid YAML${line ? ` at its line ${line}` : ""}`;
  }
  if (!isRecord(config)) return 'config must be a YAML map with the key "modules"';
  const stray = Object.keys(config).find((key) => key !== "modules");
  if (stray !== undefined) return `config has no key ${JSON.stringify(stray)}; expected "modules"`;
  const modules = config.modules ?? {};
  if (!isRecord(modules)) return "config: modules must be a map";
  for (const [name, module] of Object.entries(modules)) {
    const error = moduleError(module ?? {});
    if (error) return `config: the module ${JSON.stringify(name)} ${error}`;
  }
  return undefined;
}

function moduleError(module: unknown): string | undefined {
  if (!isRecord(module)) return "must be a map";
  const stray = Object.keys(module).find((key) => !moduleKeys.includes(key));
  if (stray !== undefined) return `has no key ${JSON.stringify(stray)}; expected ${moduleKeys.join(", ")}`;
  const { timeout, dns } = module;
  if (typeof timeout === "string" && parseDuration(timeout) === undefined)
    return "has a timeout that is not a duration";
  return isRecord(dns) && !dns.query_name ? "needs dns.query_name" : undefined;
}
