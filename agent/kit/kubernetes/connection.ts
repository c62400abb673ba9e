import { dirname, resolve } from "node:path";
import { joinHostPort } from "../../../lib/base/address.js";
import { UserError } from "../../../lib/base/errors.js";
import { readUserFileIfPresent, readUserText } from "../../../lib/base/user-files.js";
import type { HttpClientConfig } from "../../../lib/http/config.js";
import { Secret } from "../../../lib/base/secret.js";
import { parseYaml } from "../../../lib/base/yaml.js";
import { body, defaultBlock, optional } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { fingerprintOf } from "../clients/current-client.js";
import { checkedHttpClient, httpClientFields } from "../clients/http-client.js";
import { readPlugin, type CredentialPlugin } from "./credential-plugin.js";

const SERVICE_ACCOUNT = "/var/run/secrets/kubernetes.io/serviceaccount";

/**
 * The arguments that say how to reach the API server. With neither of the first two, the pod's service account is used.
 */
export const connectionFields = {
  api_server: optional(
    t.string,
    "URL of the API server. Without this or `kubeconfig_file`, the pod's service account is used.",
  ),
  kubeconfig_file: optional(t.string, "A kubeconfig whose current context says how to connect."),
  ...httpClientFields,
};

export interface ConnectionArgs extends HttpClientConfig {
  api_server?: string;
  kubeconfig_file?: string;
}

export function checkedConnection<Args extends ConnectionArgs>(args: Args): Args {
  if (args.api_server && args.kubeconfig_file) throw new UserError("set only one of api_server and kubeconfig_file");
  return checkedHttpClient(args);
}

const clientSettings = [
  "basic_auth",
  "authorization",
  "oauth2",
  "bearer_token",
  "bearer_token_file",
  "tls_config",
  "proxy_url",
  "proxy_from_environment",
  "http_headers",
] as const;

/** A kubeconfig and the service account bring their own credentials. */
export function unusedSettings(args: ConnectionArgs): string[] {
  if (args.api_server !== undefined) return [];
  return clientSettings.filter((name) => args[name]).map((name) => `${name} is used only with api_server`);
}

export const clientBlock = defaultBlock(
  body(connectionFields, (args) => {
    const [unused] = unusedSettings(args);
    if (unused) throw new UserError(unused);
    return checkedConnection(args);
  }),
  "How to reach the API server.",
);

export interface Connection {
  server: string;
  http: HttpClientConfig;
  /** The namespace that the credentials belong to. */
  namespace?: string;
  plugin?: CredentialPlugin;
}

/** Equal for connections that reach the same server as the same user. */
export function identityOf({ server, http, plugin }: Connection): string {
  return JSON.stringify([server, fingerprintOf(http), plugin]);
}

export async function connect(args: ConnectionArgs, serviceAccount = SERVICE_ACCOUNT): Promise<Connection> {
  if (args.kubeconfig_file) return fromKubeconfig(args.kubeconfig_file);
  const namespace = (await readUserFileIfPresent(`${serviceAccount}/namespace`))?.toString().trim();
  if (args.api_server) return { server: args.api_server.replace(/\/+$/, ""), http: args, namespace };

  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = process.env;
  if (!host) throw new UserError("this is not a Kubernetes pod: set api_server or kubeconfig_file");
  // As files, so that the token and the CA are read again when the kubelet rotates them.
  const http = { bearer_token_file: `${serviceAccount}/token`, tls_config: { ca_file: `${serviceAccount}/ca.crt` } };
  return { server: `https://${joinHostPort(host, port)}`, http, namespace };
}

type Settings = Record<string, string | undefined>;
type Named<Key extends string> = (({ name: string } & Partial<Record<Key, Settings>>) | null)[];

interface Kubeconfig {
  "current-context"?: string;
  contexts?: Named<"context">;
  clusters?: Named<"cluster">;
  users?: Named<"user">;
}

async function fromKubeconfig(path: string): Promise<Connection> {
  const config = (parseYaml(await readUserText(path), path) ?? {}) as Kubeconfig;
  const find = <Key extends string>(list: Named<Key> | undefined, key: Key, name: string | undefined): Settings => {
    const found = Array.isArray(list) ? list.find((item) => item?.name === name) : undefined;
    if (name && found) return found[key] ?? {};
    const namer = key === "context" ? "current-context" : "its current context";
    throw new UserError(
      `${path}: ${namer} names ${name ? `the ${key} "${name}", which it does not have` : `no ${key}`}`,
    );
  };
  const context = find(config.contexts, "context", config["current-context"]);
  const cluster = find(config.clusters, "cluster", context.cluster);
  const user = context.user ? find(config.users, "user", context.user) : {};
  if (typeof cluster.server !== "string")
    throw new UserError(`${path}: the cluster "${context.cluster}" has no server`);
  if (user.as) throw new UserError(`${path}: impersonation is not supported`);
  if (user["auth-provider"]) throw new UserError(`${path}: auth-provider is not supported; use its exec plugin`);

  const file = (name?: string): string | undefined => name && resolve(dirname(path), name);
  const pem = (data?: string): string | undefined => data && Buffer.from(data, "base64").toString();
  const secret = (text?: string): Secret | undefined => (text ? new Secret(text) : undefined);
  const http: HttpClientConfig = {
    bearer_token: secret(user.token),
    bearer_token_file: file(user.tokenFile),
    basic_auth: user.username ? { username: user.username, password: secret(user.password) } : undefined,
    proxy_url: cluster["proxy-url"],
    tls_config: {
      ca_pem: pem(cluster["certificate-authority-data"]),
      ca_file: file(cluster["certificate-authority"]),
      cert_pem: pem(user["client-certificate-data"]),
      cert_file: file(user["client-certificate"]),
      key_pem: secret(pem(user["client-key-data"])),
      key_file: file(user["client-key"]),
      server_name: cluster["tls-server-name"],
      insecure_skip_verify: Boolean(cluster["insecure-skip-tls-verify"]),
    },
  };
  const plugin = user.exec === undefined ? undefined : readPlugin(user.exec, cluster, path);
  return { server: cluster.server.replace(/\/+$/, ""), http, namespace: context.namespace, plugin };
}
