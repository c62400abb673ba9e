import { createPrivateKey, X509Certificate } from "node:crypto";
import { messageOf, UserError } from "../../lib/base/errors.js";
import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import { Endpoint, resolve, type EndpointOptions, type Lazy } from "../base/endpoint.js";
import { identityOf, type CertificateRequestAttributes } from "./attributes.js";
import { KeyStore, type SigningRequest } from "./key-store.js";
import { INTERFACE, isSameRequest, providerApp, requirerBag, type ProviderCertificate } from "./schemas.js";

/** Keeps a provider that issues expired certificates from causing an endless run of hooks. */
const SHORTEST_RENEWAL_MILLIS = 10_000;

export interface TLSCertificatesRequiresV4Options extends EndpointOptions {
  certificateRequests: Lazy<readonly CertificateRequestAttributes[]>;
  /** Whether each unit has its own key and certificates, which is the default, or all share the leader's. */
  mode?: "unit" | "app";
  /** How much of a certificate's remaining time passes before the next is asked for. The default is 0.9. */
  renewalRelativeTime?: number;
}

/** All texts are PEM. */
export interface AssignedCertificate {
  certificate: string;
  privateKey: string;
  ca: string;
  /** As the provider gives it. */
  chain: string[];
  expiry: Date;
}

export interface TLSCertificatesRequiresV4Events {
  certificateAvailable: AssignedCertificate;
}

/** For a charm that serves TLS: keeps a private key, asks for certificates, and renews them. */
export class TLSCertificatesRequiresV4 extends Endpoint<TLSCertificatesRequiresV4Events> {
  readonly #store: KeyStore;
  #needsNewKey = false;

  constructor(
    charm: Charm,
    private readonly options: TLSCertificatesRequiresV4Options,
  ) {
    super(charm, options.relationName ?? "certificates", INTERFACE, "requires");
    const { renewalRelativeTime = 0.9 } = options;
    if (!(renewalRelativeTime > 0 && renewalRelativeTime <= 1)) {
      throw new UserError("renewalRelativeTime must be above 0 and at most 1");
    }
    this.#store = new KeyStore(this.model, this.relationName, options.mode === "app" ? "application" : "unit");
  }

  /**
   * Returns the newest certificate for these attributes, once there is one. The default is the first request. If its
   * attributes have just changed, that returns the certificate for the old ones until the new one comes.
   */
  getAssignedCertificate(request?: CertificateRequestAttributes): AssignedCertificate | undefined {
    if (this.relations.length === 0) return undefined;
    const newest = (isWanted: (identity: string) => boolean): AssignedCertificate | undefined => {
      const sent = this.#store.keys.requests.filter(({ identity }) => isWanted(identity));
      return sent.flatMap((it) => this.#answerTo(it)?.assigned ?? []).at(-1);
    };
    if (request) return newest((identity) => identity === identityOf(request));
    const wanted = resolve(this.options.certificateRequests).map(identityOf);
    if (wanted.length === 0) return undefined;
    return newest((identity) => identity === wanted[0]) ?? newest((identity) => !wanted.includes(identity));
  }

  getAssignedCertificates(): AssignedCertificate[] {
    if (this.relations.length === 0) return [];
    return resolve(this.options.certificateRequests).flatMap((request) => this.getAssignedCertificate(request) ?? []);
  }

  /** Returns the provider's reason for each of our requests that it has refused. */
  getRequestErrors(): string[] {
    return this.relations
      .flatMap(({ remoteApp }) => this.read(providerApp, remoteApp).request_errors ?? [])
      .filter(({ csr }) => this.#store.keys.requests.some((request) => isSameRequest(request.csr, csr)))
      .map(({ error }) => error.message.slice(0, 500));
  }

  /** Replaces the key at the end of this hook or action. There is no certificate until the provider answers. */
  regeneratePrivateKey(): void {
    if (!this.#ownsKey) throw new UserError("only the leader can replace the application's private key");
    this.#needsNewKey = true;
  }

  async reconcile(): Promise<void> {
    const { event, secrets } = this.model;
    const isAboutKey = "secretId" in event && event.label === this.#store.label;
    if ((this.relations.length === 0 && !isAboutKey && !this.#needsNewKey) || !this.#ownsKey) return;
    if (isAboutKey && event.kind === "secret-remove") secrets.remove(event.secretId, event.revision);
    // The controller's clock may be ahead of ours.
    const hasExpired =
      isAboutKey &&
      event.kind === "secret-expired" &&
      event.revision === secrets.info({ id: event.secretId })?.revision;
    await this.#updateRequests(hasExpired ? Math.max(Date.now(), nextRenewal(this.#store.keys.requests)) : Date.now());

    const certificate_signing_requests = this.#store.keys.requests.map(({ csr, isCa }) => {
      return { certificate_signing_request: csr, ca: isCa };
    });
    for (const { ownApp, ownUnit } of this.relations) {
      requirerBag.write(this.options.mode === "app" ? ownApp : ownUnit, { certificate_signing_requests });
    }
  }

  /** @internal Most actions end without a reconcile, and an action is the usual way to ask for a new key. */
  async finish(error?: unknown): Promise<void> {
    if (error === undefined && this.#needsNewKey) await this.reconcile();
  }

  protected override async onRelationEvent({ kind }: RelationEvent): Promise<void> {
    if (kind !== "relation-changed") return;
    for (const assigned of this.getAssignedCertificates()) await this.emit("certificateAvailable", assigned);
  }

  get #ownsKey(): boolean {
    return this.options.mode !== "app" || this.model.isLeader;
  }

  async #updateRequests(now: number): Promise<void> {
    const load = (): Promise<typeof import("./signing-request.js")> => import("./signing-request.js");
    const wanted = this.relations.length > 0 ? resolve(this.options.certificateRequests) : [];
    const stored = this.#needsNewKey ? { privateKey: undefined, requests: [] } : this.#store.keys;
    const privateKey = stored.privateKey ?? (await load()).generatePrivateKey();
    const requests: SigningRequest[] = [];
    for (const [identity, attributes] of new Map(wanted.map((it) => [identityOf(it), it]))) {
      const kept = this.#stillNeeded(stored.requests.filter((it) => it.identity === identity));
      const newest = kept.at(-1);
      requests.push(...kept);
      if (newest && (newest.answer?.renewAt ?? Infinity) > now) continue;
      const csr = (await load()).generateSigningRequest(attributes, privateKey);
      requests.push({ identity, csr, isCa: attributes.isCa ?? false });
    }
    const isWanted = ({ identity }: SigningRequest): boolean => requests.some((it) => it.identity === identity);
    const isAnswered = ({ identity }: SigningRequest): boolean =>
      requests.some((it) => it.identity === identity && it.answer);
    const replaced = requests.every(isAnswered) ? [] : stored.requests.filter((it) => it.answer && !isWanted(it));
    this.#store.save(privateKey, [...replaced, ...requests], nextRenewal(requests));
    this.#needsNewKey = false;
  }

  /** An old request stays until a newer one is answered, so that a renewal leaves no time without a certificate. */
  #stillNeeded(requests: SigningRequest[]): SigningRequest[] {
    const updated = requests.filter((request) => !this.#isRevoked(request)).map((request) => this.#withAnswer(request));
    const newestAnswered = updated.findLastIndex(({ answer }) => answer);
    return newestAnswered < 0 ? updated : updated.slice(newestAnswered);
  }

  #withAnswer({ answer, ...request }: SigningRequest): SigningRequest {
    const { fingerprint, assigned } = this.#answerTo(request) ?? {};
    if (!fingerprint || !assigned) return request;
    if (answer?.fingerprint === fingerprint) return { ...request, answer };
    const wait = (assigned.expiry.getTime() - Date.now()) * (this.options.renewalRelativeTime ?? 0.9);
    return {
      ...request,
      answer: { fingerprint, renewAt: Math.round(Date.now() + Math.max(wait, SHORTEST_RENEWAL_MILLIS)) },
    };
  }

  #isRevoked(request: SigningRequest): boolean {
    const offers = this.#offersFor(request);
    return offers.length > 0 && offers.every(({ revoked }) => revoked);
  }

  #offersFor({ csr }: SigningRequest): ProviderCertificate[] {
    return this.relations
      .flatMap(({ remoteApp }) => this.read(providerApp, remoteApp).certificates ?? [])
      .filter(({ certificate_signing_request }) => isSameRequest(certificate_signing_request, csr));
  }

  #answerTo(request: SigningRequest): { fingerprint: string; assigned: AssignedCertificate } | undefined {
    const privateKey = this.#store.keys.privateKey!;
    for (const { certificate, ca, chain, revoked } of this.#offersFor(request)) {
      if (revoked) continue;
      try {
        const parsed = new X509Certificate(certificate);
        if (!parsed.checkPrivateKey(createPrivateKey(privateKey))) throw new Error("it is not for our key");
        const assigned = { certificate, privateKey, ca, chain: chain ?? [], expiry: new Date(parsed.validTo) };
        return { fingerprint: parsed.fingerprint256, assigned };
      } catch (error) {
        this.report(`ignoring a certificate: ${messageOf(error)}`);
      }
    }
    return undefined;
  }
}

/** Only the newest request for each set of attributes counts: an older one has already been followed up. */
function nextRenewal(requests: readonly SigningRequest[]): number {
  const newest = new Map(requests.map(({ identity, answer }) => [identity, answer?.renewAt ?? Infinity]));
  return Math.min(...newest.values());
}
