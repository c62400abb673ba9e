// The HTTP settings of a resource, with the Secrets and ConfigMaps that they refer to.
import { UserError } from "../../../../lib/base/errors.js";
import { Secret } from "../../../../lib/base/secret.js";
import { withTimeout } from "../../../../lib/base/wait.js";
import type { HttpClientConfig, ProxyConfig, TlsConfig } from "../../../../lib/http/config.js";
import { ApiError, type KubernetesApi } from "../../../kit/kubernetes/api.js";
import { readStore, type StoreKind } from "../../../kit/kubernetes/stored-values.js";
import type { ClientSpec, KeyReference, ProxySpec, StoredValue, TlsSpec } from "./resources.js";

const TIMEOUT_MILLIS = 15_000;

/** Reads each Secret and ConfigMap once. A resource may refer only to those of its own namespace. */
export class Credentials {
  readonly #stores = new Map<string, Promise<Record<string, string>>>();

  constructor(
    private readonly api: KubernetesApi,
    private readonly namespace: string,
    private readonly options: { allowsFiles: boolean; signal: AbortSignal },
  ) {}

  /** Throws a UserError for a fault of the resource, and another error if the API server cannot answer. */
  async clientOf(spec: ClientSpec): Promise<HttpClientConfig> {
    const { basicAuth, authorization, oauth2 } = spec;
    return {
      ...(await this.#proxy(spec)),
      follow_redirects: spec.followRedirects ?? true,
      tls_config: await this.#tls(spec.tlsConfig),
      bearer_token: await this.#secret(spec.bearerTokenSecret),
      bearer_token_file: this.#file("bearerTokenFile", spec.bearerTokenFile),
      basic_auth: basicAuth && {
        username: await this.#text("secret", basicAuth.username),
        password: await this.#secret(basicAuth.password),
      },
      authorization: authorization && {
        type: authorization.type || "Bearer",
        credentials: await this.#secret(authorization.credentials),
      },
      oauth2: oauth2 && {
        ...(await this.#proxy(oauth2)),
        client_id: await this.#stored(oauth2.clientId),
        client_secret: await this.#secret(oauth2.clientSecret),
        token_url: oauth2.tokenUrl,
        scopes: oauth2.scopes,
        endpoint_params: oauth2.endpointParams,
        tls_config: await this.#tls(oauth2.tlsConfig),
      },
    };
  }

  async #proxy({ proxyUrl, noProxy, proxyFromEnvironment, proxyConnectHeader }: ProxySpec): Promise<ProxyConfig> {
    const headers: Record<string, Secret[]> = {};
    for (const [name, references] of Object.entries(proxyConnectHeader ?? {})) {
      const values = await Promise.all(references.map((reference) => this.#secret(reference)));
      headers[name] = values.filter((value) => value !== undefined);
    }
    return {
      proxy_url: proxyUrl,
      no_proxy: noProxy,
      proxy_from_environment: proxyFromEnvironment,
      proxy_connect_header: proxyConnectHeader && headers,
    };
  }

  async #tls(tls: TlsSpec | undefined): Promise<TlsConfig | undefined> {
    return (
      tls && {
        ca_pem: await this.#stored(tls.ca),
        cert_pem: await this.#stored(tls.cert),
        key_pem: await this.#secret(tls.keySecret),
        ca_file: this.#file("tlsConfig.caFile", tls.caFile),
        cert_file: this.#file("tlsConfig.certFile", tls.certFile),
        key_file: this.#file("tlsConfig.keyFile", tls.keyFile),
        server_name: tls.serverName,
        insecure_skip_verify: tls.insecureSkipVerify,
        min_version: tls.minVersion,
      }
    );
  }

  /** Whoever can write a resource could otherwise have the agent's own token sent to any address. */
  #file(field: string, path: string | undefined): string | undefined {
    if (!path || this.options.allowsFiles) return path || undefined;
    throw new UserError(`${field} names a file of the agent; use a Secret, or set allow_arbitrary_file_access`);
  }

  #stored({ secret, configMap }: StoredValue = {}): Promise<string | undefined> {
    return secret ? this.#text("secret", secret) : this.#text("configmap", configMap);
  }

  async #secret(reference: KeyReference | undefined): Promise<Secret | undefined> {
    const text = await this.#text("secret", reference);
    return text === undefined ? undefined : new Secret(text);
  }

  async #text(kind: StoreKind, reference: KeyReference | undefined): Promise<string | undefined> {
    if (!reference?.name) return undefined;
    const { name, key } = reference;
    const id = `${kind} ${this.namespace}/${name}`;
    if (!this.#stores.has(id)) {
      const signal = withTimeout(this.options.signal, TIMEOUT_MILLIS);
      this.#stores.set(id, readStore(this.api, { kind, namespace: this.namespace, name }, signal));
    }
    const values = await this.#stores.get(id)!.catch((error: unknown) => {
      throw error instanceof ApiError && [403, 404].includes(error.status) ? new UserError(error.message) : error;
    });
    if (!Object.hasOwn(values, key)) throw new UserError(`the ${id} has no key "${key}"`);
    return values[key];
  }
}
