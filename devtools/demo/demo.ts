import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { aborted } from "node:util";
import { UserError } from "../../lib/base/errors.js";
import { packagePath } from "../../lib/base/package-root.js";
import { sleep } from "../../lib/base/wait.js";
import { readBundle, type Bundle } from "../simulator/local/bundle.js";
import { findProgram } from "../simulator/local/launch.js";
import { LocalModel } from "../simulator/local/local-model.js";
import { reportModel } from "../simulator/local/reports/status.js";
import { formatStatus } from "../simulator/local/reports/tables.js";
import { formatArrival, readArrivals, type Arrival } from "./sink-feed.js";

export interface DemoOptions {
  once: boolean;
  kubernetes: boolean;
  timeoutMillis: number;
  signal: AbortSignal;
  print: (text: string) => void;
}

const EXPECTED = ["log", "sample", "profile", "span", "logql rule", "promql rule"];

/** examples/bundle.yaml, with the charms that were built with the package in place of their sources. */
export function demoBundle({ kubernetes = false } = {}): Bundle {
  const bundle = readBundle(packagePath("examples/bundle.yaml"));
  for (const [name, app] of Object.entries(bundle.applications)) {
    app.charm = packagePath("dist/charms", name === "agent" ? name : basename(app.charm));
  }
  if (!kubernetes) return bundle;
  const { host_metrics, ...options } = bundle.applications.agent!.options!;
  bundle.applications.agent = { charm: packagePath("dist/charms/agent-k8s"), options };
  return { ...bundle, relations: bundle.relations!.filter(([first]) => !first.endsWith(":juju-info")) };
}

export async function runDemo(options: DemoOptions): Promise<void> {
  if (options.kubernetes && !findProgram("pebble")) throw new UserError("the Kubernetes charm needs pebble on PATH");
  const dir = mkdtempSync(join(tmpdir(), "charmwire-demo-"));
  try {
    const model = new LocalModel({ dir, name: "demo" });
    announceRelations(model, options.print);
    await model
      .up(demoBundle(options))
      .then(() => watch(model, options))
      .finally(() => model.down());
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

function announceRelations(model: LocalModel, print: DemoOptions["print"]): void {
  const announced = new Set<number>();
  model.on("hook", (_, event) => {
    const relation = event.kind === "relation-joined" ? model.juju.relations.get(event.relationId) : undefined;
    if (!relation || announced.has(relation.id)) return;
    announced.add(relation.id);
    print(`related     ${relation.key}  (${relation.ends[0].endpoint.interface})`);
  });
}

async function watch(model: LocalModel, { once, timeoutMillis, signal, print }: DemoOptions): Promise<void> {
  const deadline = Date.now() + timeoutMillis;
  print("Deploying a workload, the agent and a sink on the local model…\n");
  await Promise.race([model.settle(timeoutMillis), aborted(signal, model)]);
  print(`\n${formatStatus(reportModel(model))}\n`);

  const missing = new Set(EXPECTED);
  let after = 0;
  while (!signal.aborted) {
    const arrivals = await readArrivals(model, after);
    after = arrivals.at(-1)?.serial ?? after;
    for (const arrival of arrivals.filter(isWorthShowing)) {
      print(formatArrival(arrival));
      if (missing.delete(arrival.kind) && missing.size === 0) {
        print(
          `\nLogs, samples, profiles, traces and rules have all arrived with their topology.${once ? "" : " Ctrl-C ends the demo.\n"}`,
        );
        if (once) return;
      }
    }
    if (missing.size > 0 && Date.now() > deadline) break;
    await sleep(250, signal);
  }
  if (missing.size > 0 && (once || !signal.aborted)) {
    throw new UserError(`no ${[...missing].join(", no ")} reached the sink\n\n${formatStatus(reportModel(model))}`);
  }
}

/** The workload's own data, without the series that every scrape adds. */
function isWorthShowing({ labels, kind, text }: Arrival): boolean {
  return labels.juju_application === "shop" && (kind !== "sample" || text.startsWith("shop_"));
}
