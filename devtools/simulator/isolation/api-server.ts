import { spawn, type ChildProcess } from "node:child_process";
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { once } from "node:events";
import { closeSync, mkdirSync, openSync, readFileSync, writeFileSync } from "node:fs";
import type { IncomingMessage } from "node:http";
import { request } from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { UserError } from "../../../lib/base/errors.js";
import { holdsWithin } from "../../../lib/base/wait.js";
import { findProgram } from "../local/launch.js";
import { systemProgram } from "./namespaces.js";
import { CONTROLLER_ADDRESS } from "./network.js";

const START_MILLIS = 120_000;
const ETCD = "http://127.0.0.1:2379";

const contentTypes = {
  GET: "application/json",
  POST: "application/json",
  DELETE: "application/json",
  PATCH: "application/merge-patch+json",
  APPLY: "application/apply-patch+yaml",
};

/** A real kube-apiserver on a real etcd, in the model's network namespace. It has no controllers and no nodes. */
export class ApiServer {
  readonly #token = randomUUID();
  readonly #processes: ChildProcess[] = [];
  #started?: Promise<void>;

  constructor(private readonly dir: string) {}

  /** The server's certificate, followed by that of its CA. */
  get certificate(): string {
    return readFileSync(join(this.dir, "certs/apiserver.crt"), "utf8");
  }

  /** Starts the server unless it is running. Returns false if its programs are not installed. */
  async start(searchPath: string): Promise<boolean> {
    const etcd = findProgram("etcd", searchPath);
    const server = findProgram("kube-apiserver", searchPath);
    if (etcd && server) this.#started ??= this.#start(etcd, server);
    await this.#started;
    return this.#started !== undefined;
  }

  /** `APPLY` is a server-side apply, as Juju. Deleting what does not exist is no error. */
  async request<Result>(verb: keyof typeof contentTypes, path: string, body?: object): Promise<Result> {
    const isApply = verb === "APPLY";
    const payload = body ? JSON.stringify(body) : "";
    const outgoing = request(`https://${CONTROLLER_ADDRESS}${path}${isApply ? "?fieldManager=juju&force=true" : ""}`, {
      method: isApply ? "PATCH" : verb,
      ca: this.certificate,
      headers: { authorization: `Bearer ${this.#token}`, "content-type": contentTypes[verb] },
    });
    const [response] = (await once(outgoing.end(payload), "response")) as [IncomingMessage];
    const answer = await text(response);
    const isGone = verb === "DELETE" && response.statusCode === 404;
    if (response.statusCode! >= 300 && !isGone) throw new UserError(`Kubernetes refused ${verb} ${path}: ${answer}`);
    return JSON.parse(answer) as Result;
  }

  async stop(): Promise<void> {
    const running = this.#processes.filter(({ exitCode, signalCode }) => exitCode === null && signalCode === null);
    for (const child of running) child.kill("SIGKILL");
    await Promise.all(running.map((child) => once(child, "exit")));
  }

  async #start(etcd: string, server: string): Promise<void> {
    mkdirSync(this.dir, { recursive: true });
    const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
    writeFileSync(join(this.dir, "key.pem"), privateKey.export({ type: "sec1", format: "pem" }));
    writeFileSync(join(this.dir, "tokens.csv"), `${this.#token},juju,juju,system:masters\n`);
    this.#spawn(etcd, [`--listen-client-urls=${ETCD}`, `--advertise-client-urls=${ETCD}`, "--unsafe-no-fsync"]);
    this.#spawn(server, [
      `--etcd-servers=${ETCD}`,
      "--cert-dir=certs",
      "--token-auth-file=tokens.csv",
      `--bind-address=${CONTROLLER_ADDRESS}`,
      `--advertise-address=${CONTROLLER_ADDRESS}`,
      "--secure-port=443",
      "--service-account-key-file=key.pem",
      "--service-account-signing-key-file=key.pem",
      "--service-account-issuer=https://kubernetes.default.svc",
      "--service-cluster-ip-range=10.78.0.0/16",
      "--endpoint-reconciler-type=none",
      // These two wait for controllers.
      "--disable-admission-plugins=ServiceAccount,StorageObjectInUseProtection",
      "--authorization-mode=RBAC",
    ]);
    const hasFailed = (): boolean => this.#processes.some(({ exitCode }) => exitCode !== null);
    // The server creates this Service last, once it can allocate addresses.
    const isReady = (): Promise<boolean> =>
      this.request("GET", "/api/v1/namespaces/default/services/kubernetes").then(Boolean, () => false);
    if (!(await holdsWithin(START_MILLIS, () => hasFailed() || isReady())) || hasFailed()) {
      throw new UserError(`the Kubernetes API server did not start; see ${join(this.dir, "output.log")}`);
    }
  }

  #spawn(program: string, args: string[]): void {
    const output = openSync(join(this.dir, "output.log"), "a");
    this.#processes.push(
      spawn(systemProgram("setpriv"), ["--pdeathsig=KILL", program, ...args], {
        cwd: this.dir,
        env: {},
        detached: true,
        stdio: ["ignore", output, output],
      }),
    );
    closeSync(output);
  }
}
