import { hookName, type JujuEvent } from "../../lib/juju/events.js";
import { modelOf, nameShownTo } from "./aliases.js";
import type { StorageInstance, Unit } from "./entities.js";
import type { SimulatedModel } from "./simulated-model.js";

export const JUJU_VERSION = "3.6.8";

/** The variables that Juju sets for a hook. As in Juju, some that do not apply are present but empty. */
export function hookVariables(
  model: SimulatedModel,
  unit: Unit,
  event: JujuEvent,
  charmDir: string,
  storagePath = (storage: StorageInstance): string => storage.location,
): Record<string, string> {
  const isAction = event.kind === "action";
  const storage = unit.storage.find(({ id }) => "storageId" in event && id === event.storageId);
  return {
    JUJU_DISPATCH_PATH: `${isAction ? "actions" : "hooks"}/${hookName(event)}`,
    JUJU_HOOK_NAME: isAction ? "" : hookName(event),
    JUJU_UNIT_NAME: unit.name,
    JUJU_MODEL_NAME: modelOf(model, unit.app).name,
    JUJU_MODEL_UUID: modelOf(model, unit.app).uuid,
    JUJU_VERSION,
    JUJU_CHARM_DIR: charmDir,
    CHARM_DIR: charmDir,
    JUJU_PRINCIPAL_UNIT: unit.principal?.name ?? "",
    JUJU_MACHINE_ID: unit.app.onKubernetes ? "" : `${unit.machine}`,
    JUJU_AVAILABILITY_ZONE: "",
    JUJU_CHARM_HTTP_PROXY: "",
    JUJU_CHARM_HTTPS_PROXY: "",
    JUJU_CHARM_NO_PROXY: "",
    LANG: "C.UTF-8",
    CHARMWIRE_FQDN: unit.address,
    ...eventVariables(event, (name = "") => nameShownTo(model, unit, name)),
    ...(storage && { JUJU_STORAGE_KIND: storage.kind, JUJU_STORAGE_LOCATION: storagePath(storage) }),
  };
}

function eventVariables(event: JujuEvent, shown: (name?: string) => string): Record<string, string> {
  if ("relationId" in event) {
    return {
      JUJU_RELATION: event.endpoint,
      JUJU_RELATION_ID: `${event.endpoint}:${event.relationId}`,
      JUJU_REMOTE_APP: shown(event.remoteApp),
      JUJU_REMOTE_UNIT: shown(event.remoteUnit),
      JUJU_DEPARTING_UNIT: shown(event.departingUnit),
    };
  }
  if ("container" in event) {
    const { container, notice, check } = event;
    return {
      JUJU_WORKLOAD_NAME: container,
      ...(notice && { JUJU_NOTICE_ID: notice.id, JUJU_NOTICE_TYPE: notice.type, JUJU_NOTICE_KEY: notice.key }),
      ...(check && { JUJU_PEBBLE_CHECK_NAME: check }),
    };
  }
  if ("secretId" in event) {
    const { secretId, label = "", revision } = event;
    return { JUJU_SECRET_ID: secretId, JUJU_SECRET_LABEL: label, JUJU_SECRET_REVISION: `${revision ?? ""}` };
  }
  if ("storageId" in event) return { JUJU_STORAGE_ID: event.storageId, JUJU_STORAGE_LOCATION: event.location ?? "" };
  if (event.kind === "action") {
    return { JUJU_ACTION_NAME: event.name, JUJU_ACTION_UUID: event.id, JUJU_ACTION_TAG: `action-${event.id}` };
  }
  return {};
}
