import { redactUrl } from "../../lib/base/address.js";
import { messageOf } from "../../lib/base/errors.js";
import type { Charm, CharmPart } from "../../lib/juju/charm.js";
import { hookName } from "../../lib/juju/events.js";
import { resolve, type Lazy } from "../base/endpoint.js";

export interface CharmLoggingOptions {
  /** CA certificates in PEM to trust instead of Node's own. */
  serverCert?: Lazy<string | undefined>;
}

const BUDGET_MILLIS = 1000;
/** After a failed push, hooks skip pushing for this long. */
const PAUSE_MILLIS = 60_000;
const PAUSED_UNTIL = "charmwire.v1.charm-logging.paused-until";

/**
 * Sends what the charm passes to `model.log`, and the error of a failed hook, to the related Loki.
 * Delivery is tried once and for at most a second: the lines are in `juju debug-log` either way.
 */
export class CharmLogging implements CharmPart {
  constructor(
    private readonly charm: Charm,
    private readonly logging: { lokiEndpoints: { url: string }[] },
    private readonly options: CharmLoggingOptions = {},
  ) {
    charm.use(this);
  }

  reconcile(): void {}

  /** @internal */
  async finish(error?: unknown): Promise<void> {
    const { model, topology } = this.charm;
    const failure = { level: "ERROR", message: `hook failed: ${messageOf(error)}`, millis: Date.now() };
    const records = error === undefined ? model.logged : [...model.logged, failure];
    if (records.length === 0) return;
    try {
      const endpoints = this.logging.lokiEndpoints;
      if (endpoints.length === 0 || Date.now() < Number(model.state.get(PAUSED_UNTIL))) return;
      const { pushLinesOnce } = await import("../../lib/wire/push-once.js");
      const labels = { ...topology.labels, juju_hook_name: hookName(model.event) };
      const lines = records.map(({ level, message, millis }) => {
        return { labels: { ...labels, severity: level.toLowerCase() }, line: message, millis };
      });
      const settings = { timeoutMillis: BUDGET_MILLIS, ca: resolve(this.options.serverCert) };
      const causes = await Promise.all(endpoints.map(({ url }) => pushLinesOnce(url, lines, settings)));
      if (causes.every(Boolean)) throw new Error(`${redactUrl(endpoints[0]!.url)}: ${causes[0]}`);
    } catch (cause) {
      model.log("WARNING", `the charm's log did not reach Loki: ${messageOf(cause)}`);
      model.state.set(PAUSED_UNTIL, `${Date.now() + PAUSE_MILLIS}`);
    }
  }
}
