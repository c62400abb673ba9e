// Juju's rules for how much storage a unit has, and where it is mounted.
import { UserError } from "../../lib/base/errors.js";
import type { StorageEvent } from "../../lib/juju/events.js";
import type { CharmMetadata } from "../../lib/juju/metadata.js";
import type { StorageInstance, Unit } from "./entities.js";

const DEFAULT_PARENT = "/var/lib/juju/storage";

/** Returns how many instances of a storage a unit may have. */
export function storageRange(meta: CharmMetadata, name: string): { min: number; max: number } {
  if (!Object.hasOwn(meta.storage, name)) throw new UserError(`charm storage "${name}" not found`);
  const { multiple } = meta.storage[name] as { multiple?: { range?: string | number } };
  const [, min, openEnd, max] = /^(\d+)(?:([-+])(\d*))?$/.exec(`${multiple?.range ?? 1}`) ?? [];
  if (!min) throw new UserError(`storage "${name}": "${multiple?.range}" is not a range such as 1-10`);
  return { min: Number(min), max: openEnd ? Number(max || Infinity) : Number(min) };
}

export function checkStorageCount(meta: CharmMetadata, name: string, count: number): void {
  const { min, max } = storageRange(meta, name);
  if (count < min) throw new UserError(`storage "${name}": at least ${min} instances required, ${count} specified`);
  if (count > max) throw new UserError(`storage "${name}": at most ${max} instances supported, ${count} specified`);
}

/** Adds an instance to the unit. `serial` is the number in its id, which no other instance in the model has. */
export function attachStorage(unit: Unit, name: string, serial: number): StorageInstance {
  const { meta, onKubernetes } = unit.app;
  const { type: kind = "filesystem", location: declared } = meta.storage[name]!;
  const id = `${name}/${serial}`;
  const index = unit.storage.filter((other) => other.name === name).length;
  const isSingle = storageRange(meta, name).max === 1;
  const place = `${declared ?? DEFAULT_PARENT}/${name}/${onKubernetes ? index : serial}`;
  const instance = { id, name, index, kind, location: declared && isSingle ? declared : place };
  unit.storage.push(instance);
  return instance;
}

export function storageEvent(kind: StorageEvent["kind"], { id, name }: StorageInstance): StorageEvent {
  return { kind, storage: name, storageId: id };
}

/** Returns the storage that a workload container mounts, each with its path there. */
export function containerMounts(unit: Unit, container: string): { storage: StorageInstance; location: string }[] {
  return (unit.app.meta.containers[container]?.mounts ?? []).flatMap((mount) => {
    const storage = unit.storage.find(({ name }) => name === mount.storage);
    return storage ? [{ storage, location: mount.location ?? storage.location }] : [];
  });
}
