import { symlinkSync } from "node:fs";
import path from "node:path";
import { demoBundle } from "../../devtools/demo/demo.js";
import { readArrivals } from "../../devtools/demo/sink-feed.js";
import { tempDir } from "./clean-up.js";
import { deploy } from "./local-model.js";
import { charmwire, findProgram, projectRoot } from "./programs.js";
import { eventually } from "./wait.js";

/** A PATH with what the local model's hook tools need and these programs, and so with no Node. */
export function pathWith(...programs) {
  const dir = tempDir();
  for (const name of ["bash", "cat", ...programs]) symlinkSync(findProgram(name), path.join(dir, name));
  return dir;
}

/** The demo's bundle, with the agent as a .charm file. */
export async function deployPacked({ kubernetes }) {
  const file = path.join(tempDir(), "agent.charm");
  const packed = await charmwire(["pack", kubernetes ? "charm" : ".", "--output", file], { cwd: projectRoot });
  expect(packed).toMatchObject({ exitCode: 0, stderr: "" });
  const bundle = demoBundle({ kubernetes });
  bundle.applications.agent.charm = file;
  return { model: await deploy(bundle, { hookPath: pathWith() }), file };
}

/** Waits until something of each kind has reached the sink with the topology of `unit`. */
export function untilArrived(model, unit, kinds) {
  const { name: juju_model, uuid: juju_model_uuid } = model.juju;
  const topology = { juju_model, juju_model_uuid, juju_application: unit.split("/")[0] };
  return eventually(async () => {
    const arrivals = await readArrivals(model);
    for (const kind of kinds) {
      const labels = { ...topology, ...(!kind.endsWith("rule") && { juju_unit: unit }) };
      expect(arrivals.filter((it) => it.kind === kind).map((it) => it.labels)).toContainEqual(
        expect.objectContaining(labels),
      );
    }
    return arrivals;
  });
}

export const everyKind = ["log", "sample", "profile", "span", "logql rule", "promql rule"];

export async function change(model, operation) {
  model.change(operation);
  await model.settle(240_000);
}
