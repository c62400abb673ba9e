// A kubeconfig's `exec`: a program that prints a token or a client certificate.
import { dirname, resolve } from "node:path";
import { UserError } from "../../../lib/base/errors.js";
import { isRecord } from "../../../lib/base/json.js";
import { Secret } from "../../../lib/base/secret.js";
import { unlessAborted } from "../../../lib/base/wait.js";
import type { HttpClientConfig } from "../../../lib/http/config.js";

export interface CredentialPlugin {
  command: string;
  args: string[];
  env: Record<string, string>;
  installHint?: string;
}

interface Credential {
  token?: string;
  clientCertificateData?: string;
  clientKeyData?: string;
  expirationTimestamp?: string;
}

const TIMEOUT_MILLIS = 60_000;
/** A credential is renewed this long before it expires, so that it does not do so on its way. */
const MARGIN_MILLIS = 10_000;

export function readPlugin(exec: unknown, cluster: Record<string, unknown>, kubeconfig: string): CredentialPlugin {
  if (!isRecord(exec) || typeof exec.command !== "string" || typeof exec.apiVersion !== "string") {
    throw new UserError(`${kubeconfig}: exec needs a command and an apiVersion`);
  }
  const { command, apiVersion, installHint } = exec;
  if (exec.interactiveMode === "Always")
    throw new UserError(`${kubeconfig}: ${command} needs a terminal, which an agent lacks`);
  const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
  const variables = listOf(exec.env)
    .filter(isRecord)
    .map(({ name, value }) => [String(name), String(value)]);
  const spec = { interactive: false, cluster: exec.provideClusterInfo ? cluster : undefined };
  return {
    command: command.includes("/") ? resolve(dirname(kubeconfig), command) : command,
    args: listOf(exec.args).map(String),
    env: {
      ...(Object.fromEntries(variables) as Record<string, string>),
      KUBERNETES_EXEC_INFO: JSON.stringify({ apiVersion, kind: "ExecCredential", spec }),
    },
    installHint: typeof installHint === "string" ? installHint : undefined,
  };
}

const shared = new Map<string, PluginCredentials>();

/** All connections that name one plugin share its runs, which can take seconds each. */
export function credentialsOf(plugin: CredentialPlugin): PluginCredentials {
  const key = JSON.stringify(plugin);
  if (!shared.has(key)) shared.set(key, new PluginCredentials(plugin));
  return shared.get(key)!;
}

class PluginCredentials {
  #current?: Credential;
  #running?: Promise<Credential>;

  constructor(private readonly plugin: CredentialPlugin) {}

  async addTo(http: HttpClientConfig, signal: AbortSignal): Promise<HttpClientConfig> {
    if (!this.#current || Date.parse(this.#current.expirationTimestamp ?? "") - MARGIN_MILLIS < Date.now()) {
      this.#running ??= run(this.plugin).finally(() => {
        this.#running = undefined;
      });
      this.#current = await unlessAborted(this.#running, signal);
    }
    const { token, clientCertificateData: cert_pem, clientKeyData: key = "" } = this.#current;
    return {
      ...http,
      ...(token && { bearer_token: new Secret(token) }),
      ...(cert_pem && { tls_config: { ...http.tls_config, cert_pem, key_pem: new Secret(key) } }),
    };
  }

  /** The server has refused the credential. */
  forget(): void {
    this.#current = undefined;
  }
}

async function run({ command, args, env, installHint }: CredentialPlugin): Promise<Credential> {
  const { execa } = await import("execa");
  const result = await execa(command, args, { env, stdin: "ignore", timeout: TIMEOUT_MILLIS, reject: false });
  const fail = (cause: string): never => {
    throw new UserError(`the credential plugin ${command} ${cause}`);
  };
  if (result.code === "ENOENT") fail(`is not installed${installHint ? `: ${installHint.trim()}` : ""}`);
  if (result.failed) fail(result.timedOut ? "took too long" : `failed: ${result.stderr.trim().slice(-300)}`);
  let status: Credential | undefined;
  try {
    status = (JSON.parse(result.stdout) as { status?: Credential }).status;
  } catch {
    // The parser's message would quote the output, which may hold a token.
  }
  return status?.token || status?.clientCertificateData
    ? status
    : fail("printed no ExecCredential with a token or a certificate");
}
