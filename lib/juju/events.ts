export const lifecycleKinds = [
  "install",
  "start",
  "stop",
  "remove",
  "config-changed",
  "upgrade-charm",
  "update-status",
  "leader-elected",
  "leader-settings-changed",
] as const;

export interface LifecycleEvent {
  kind: (typeof lifecycleKinds)[number];
}

export interface RelationEvent {
  kind: `relation-${"created" | "joined" | "changed" | "departed" | "broken"}`;
  endpoint: string;
  relationId: number;
  remoteApp?: string;
  /** Absent in created and broken, and when it was the application's bag that changed. */
  remoteUnit?: string;
  departingUnit?: string;
}

export interface PebbleEvent {
  kind: `pebble-${"ready" | "custom-notice" | "check-failed" | "check-recovered"}`;
  container: string;
  notice?: { id: string; type: string; key: string };
  check?: string;
}

export interface SecretEvent {
  kind: `secret-${"changed" | "rotate" | "expired" | "remove"}`;
  secretId: string;
  label?: string;
  revision?: number;
}

export interface StorageEvent {
  kind: `storage-${"attached" | "detaching"}`;
  storage: string;
  /** Such as `data/0`. It is empty, and there is no location, if the storage is not provisioned. */
  storageId: string;
  location?: string;
}

export interface ActionEvent {
  kind: "action";
  name: string;
  id: string;
}

/** A hook that this library has no type for. The charm still reconciles. */
export interface OtherEvent {
  kind: "other";
  name: string;
}

/** Why Juju ran the charm. */
export type JujuEvent =
  LifecycleEvent | RelationEvent | PebbleEvent | SecretEvent | StorageEvent | ActionEvent | OtherEvent;

export type EventsByKind = { [Event in JujuEvent as Event["kind"]]: Event };

export function isRelationEvent(event: JujuEvent): event is RelationEvent {
  return "relationId" in event;
}

/** The name that Juju shows for the hook, such as `logging-relation-changed`. */
export function hookName(event: JujuEvent): string {
  if ("name" in event) return event.name;
  if ("endpoint" in event) return `${event.endpoint}-${event.kind}`;
  if ("container" in event) return `${event.container}-${event.kind}`;
  if ("storage" in event) return `${event.storage}-${event.kind}`;
  return event.kind;
}
