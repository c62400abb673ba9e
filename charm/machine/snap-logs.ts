import { existsSync } from "node:fs";
import { UserError } from "../../lib/base/errors.js";
import { isRecord } from "../../lib/base/json.js";
import type { Model } from "../../lib/juju/model.js";
import { readYamlFile } from "../../lib/base/yaml.js";
import type { SnapEndpoint } from "../../relations/cos-agent/requirer.js";

/** The folders that a snap shares through a content slot. The snap says which; the relation only names the slot. */
export function foldersOfSlot(model: Model, { owner, name }: SnapEndpoint): string[] {
  const file = model.machinePath(`/snap/${owner}/current/meta/snap.yaml`);
  if (!existsSync(file)) throw new UserError(`the snap ${owner} is not installed`);
  const slot = field(field(readYamlFile(file), "slots"), name);
  const source = field(slot, "source") ?? slot;
  const paths = [field(source, "read"), field(source, "write")].flat().filter((path) => typeof path === "string");
  if (paths.length === 0) throw new UserError(`the snap ${owner} shares nothing through a slot named ${name}`);

  const roots: Record<string, string> = {
    SNAP_COMMON: `/var/snap/${owner}/common`,
    SNAP_DATA: `/var/snap/${owner}/current`,
    SNAP: `/snap/${owner}/current`,
  };
  return paths.map((path) => {
    const [, variable = "SNAP", rest = path] = /^\$\{?(SNAP_COMMON|SNAP_DATA|SNAP)\}?(\/.*|)$/.exec(path) ?? [];
    if (rest.split("/").includes("..")) throw new UserError(`the slot ${owner}:${name} leads outside its snap`);
    return model.machinePath(`${roots[variable]}/${rest}`).replace(/\/$/, "");
  });
}

function field(value: unknown, key: string): unknown {
  return isRecord(value) ? value[key] : undefined;
}
