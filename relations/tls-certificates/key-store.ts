import { canonicalJson } from "../../lib/base/json.js";
import type { Model } from "../../lib/juju/model.js";

/** Juju cannot take an expiry away, so a century stands for none. */
const NEVER_SECONDS = 100 * 365 * 24 * 3600;

export interface SigningRequest {
  /** Identifies the attributes that it asks for. */
  identity: string;
  csr: string;
  isCa: boolean;
  /** The certificate that answered it, and when to ask for the next one, in milliseconds. */
  answer?: { fingerprint: string; renewAt: number };
}

export interface Keys {
  privateKey?: string;
  /** Oldest first. During a renewal there are two with one identity. */
  requests: SigningRequest[];
}

/** A private key and the requests that it has signed, in a Juju secret that expires when a renewal is due. */
export class KeyStore {
  readonly label: string;
  #keys?: Keys;

  constructor(
    private readonly model: Model,
    endpoint: string,
    private readonly owner: "unit" | "application",
  ) {
    this.label = `charmwire.v1.${endpoint}.${owner === "unit" ? model.unitName.split("/")[1] : "app"}`;
  }

  get keys(): Keys {
    if (!this.#keys) {
      const content = this.model.secrets.get({ label: this.label, revision: "refresh" });
      const requests = JSON.parse(content?.requests ?? "[]") as SigningRequest[];
      this.#keys = { privateKey: content?.["private-key"], requests };
    }
    return this.#keys;
  }

  save(privateKey: string, requests: SigningRequest[], wakeAt: number): void {
    if (canonicalJson({ privateKey, requests }) === canonicalJson(this.keys)) return;
    const content = { "private-key": privateKey, requests: canonicalJson(requests) };
    const expire = `${Math.min(Math.max(Math.ceil((wakeAt - Date.now()) / 1000), 1), NEVER_SECONDS)}s`;
    this.model.secrets.ensure(this.label, content, { owner: this.owner, expire });
    this.#keys = { privateKey, requests };
  }
}
