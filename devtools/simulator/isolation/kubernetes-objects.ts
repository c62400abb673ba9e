// What Juju, and Kubernetes' own controllers, would keep in the API server for a model.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Serial } from "../../../lib/base/wait.js";
import type { Application, Unit } from "../entities.js";
import { dashedName, type ProviderOptions } from "../local/provider.js";
import type { ApiServer } from "./api-server.js";
import { claimsOf, manifestsOf, pathOf, VOLUME_SIZE, type Manifest } from "./manifests.js";
import { CONTROLLER_ADDRESS } from "./network.js";
import type { Mount } from "./sandbox.js";

const TOKEN_SECONDS = 365 * 24 * 3600;

interface StatefulSet {
  metadata: { generation: number; uid: string };
  spec: { replicas: number; template: { metadata: object; spec: object } };
  status: { observedGeneration?: number };
}

/** What a pod needs to reach the API server. */
export interface ApiAccess {
  mount: Mount;
  variables: Record<string, string>;
}

export class KubernetesObjects {
  /** The text of each object as it was last applied, by its path. */
  readonly #applied = new Map<string, string>();
  /** The template that each unit's pod was made from. */
  readonly #templates = new Map<Unit, string>();
  readonly #lock = new Serial();

  constructor(
    private readonly server: ApiServer,
    private readonly options: ProviderOptions,
  ) {}

  get #namespace(): string {
    return this.options.juju.name;
  }

  /** Creates the unit's Pod, and writes its service account files in `dir`. Returns undefined with no API server. */
  async addPod(unit: Unit, dir: string): Promise<ApiAccess | undefined> {
    if (!(await this.server.start(this.options.hookPath))) return undefined;
    await this.#lock.run(() => this.#createPod(unit));
    const account = `/api/v1/namespaces/${this.#namespace}/serviceaccounts/${unit.app.name}`;
    const { status } = await this.server.request<{ status: { token: string } }>("POST", `${account}/token`, {
      spec: { expirationSeconds: TOKEN_SECONDS },
    });
    mkdirSync(dir, { recursive: true });
    writeFileSync(join(dir, "token"), status.token);
    writeFileSync(join(dir, "namespace"), this.#namespace);
    writeFileSync(join(dir, "ca.crt"), this.server.certificate);
    return {
      mount: { source: dir, target: "/var/run/secrets/kubernetes.io/serviceaccount", readOnly: true },
      variables: { KUBERNETES_SERVICE_HOST: CONTROLLER_ADDRESS, KUBERNETES_SERVICE_PORT: "443" },
    };
  }

  /** Applies the application's scale, ports and trust, and replaces the pods whose template a charm has changed. */
  async sync(app: Application): Promise<void> {
    if (this.#applied.size === 0) return;
    const { spec } = await this.#lock.run(() => this.#applyApplication(app));
    for (const unit of app.livingUnits) {
      const template = this.#templates.get(unit);
      if (!template || template === JSON.stringify(spec.template) || unit.nextAddress) continue;
      this.#templates.delete(unit);
      this.options.replacePod(unit);
    }
  }

  async removePod(unit: Unit): Promise<void> {
    if (this.#applied.size === 0) return;
    this.#templates.delete(unit);
    await this.#lock.run(async () => {
      await this.#delete(this.#podPath(unit));
      if (!unit.app.dying || unit.app.units.size > 0) await this.#applyApplication(unit.app);
      else for (const manifest of manifestsOf(this.options.juju, unit.app)) await this.#delete(pathOf(manifest));
    });
  }

  /** The namespace itself stays, since no controller would finish deleting it. */
  removeAll(): Promise<void> {
    return this.#lock.run(async () => {
      if (this.#applied.size === 0) return;
      const pods = this.options.juju.units.map((unit) => this.#podPath(unit));
      const paths = [...this.#applied.keys()].filter((path) => path !== `/api/v1/namespaces/${this.#namespace}`);
      this.#applied.clear();
      // The server may have failed, which must not keep the model from going down.
      for (const path of [...pods, ...paths]) await this.#delete(path).catch(() => undefined);
    });
  }

  async #createPod(unit: Unit): Promise<void> {
    const { metadata, spec } = await this.#applyApplication(unit.app);
    const name = dashedName(unit);
    const path = this.#podPath(unit);
    const owner = { apiVersion: "apps/v1", kind: "StatefulSet", name: unit.app.name, uid: metadata.uid };
    const volumes = [];
    for (const [volume, claim] of claimsOf(this.options.juju, unit)) {
      await this.#apply(claim);
      const status = { phase: "Bound", capacity: VOLUME_SIZE };
      await this.server.request("PATCH", `${pathOf(claim)}/status`, { status });
      volumes.push({ name: volume, persistentVolumeClaim: { claimName: claim.metadata.name } });
    }
    await this.#delete(path);
    await this.server.request("APPLY", path, {
      apiVersion: "v1",
      kind: "Pod",
      metadata: { ...spec.template.metadata, name, ownerReferences: [{ ...owner, controller: true }] },
      spec: { ...spec.template.spec, volumes, hostname: name, subdomain: `${unit.app.name}-endpoints` },
    });
    await this.server.request("PATCH", `${path}/status`, {
      status: { phase: "Running", podIP: unit.address, conditions: [{ type: "Ready", status: "True" }] },
    });
    this.#templates.set(unit, JSON.stringify(spec.template));
  }

  async #applyApplication(app: Application): Promise<StatefulSet> {
    await this.#apply({ apiVersion: "v1", kind: "Namespace", metadata: { name: this.#namespace } });
    for (const manifest of manifestsOf(this.options.juju, app)) await this.#apply(manifest);
    const path = `/apis/apps/v1/namespaces/${this.#namespace}/statefulsets/${app.name}`;
    const set = await this.server.request<StatefulSet>("GET", path);
    const observedGeneration = set.metadata.generation;
    if (set.status.observedGeneration === observedGeneration) return set;
    const counts = ["replicas", "readyReplicas", "currentReplicas", "updatedReplicas", "availableReplicas"];
    const revision = `${app.name}-${observedGeneration}`;
    const status = {
      ...Object.fromEntries(counts.map((count) => [count, set.spec.replicas])),
      observedGeneration,
      currentRevision: revision,
      updateRevision: revision,
    };
    return this.server.request("PATCH", `${path}/status`, { status });
  }

  async #apply(manifest: Manifest): Promise<void> {
    const path = pathOf(manifest);
    const text = JSON.stringify(manifest);
    if (this.#applied.get(path) === text) return;
    await this.server.request("APPLY", path, manifest);
    this.#applied.set(path, text);
  }

  async #delete(path: string): Promise<void> {
    this.#applied.delete(path);
    await this.server.request("DELETE", `${path}?gracePeriodSeconds=0`);
  }

  #podPath(unit: Unit): string {
    return `/api/v1/namespaces/${this.#namespace}/pods/${dashedName(unit)}`;
  }
}
