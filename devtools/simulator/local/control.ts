// The control socket, through which the other `charmwire model` commands reach the process that `model up` started.
import { once } from "node:events";
import { lstatSync, mkdirSync, rmSync } from "node:fs";
import { connect, createServer, type Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { messageOf, UserError } from "../../../lib/base/errors.js";
import { terminate } from "../../../lib/base/processes.js";
import { effectiveConfig } from "../config-values.js";
import type { ActionRun } from "../hook-context.js";
import type { LocalModel, LogRecord } from "./local-model.js";
import { processesUnder } from "./machines.js";
import { reportModel, reportUnit, type ModelReport } from "./reports.js";

const MAX_SOCKET_PATH_BYTES = 107;

export interface Operations {
  status(): ModelReport;
  showUnit(unit: string): object;
  integrate(first: string, second: string): void;
  removeRelation(first: string, second: string): void;
  refresh(app: string, charm: string): Promise<void>;
  addUnits(app: string, count: number): void;
  removeUnits(units: string[]): void;
  /** Sets options, or resets those given as null. Returns all options with their new values. */
  configure(app: string, changes: Record<string, string | null>): object;
  run(unit: string, action: string, params: Record<string, unknown>): Promise<ActionRun>;
  /** The records whose serial is above `after`. */
  log(after: number): { records: LogRecord[]; next: number };
  settle(timeoutMillis: number): Promise<void>;
  down(): Promise<void>;
}

function operationsOn(model: LocalModel, down: () => Promise<void>): Operations {
  return {
    status: () => reportModel(model),
    showUnit: (unit) => reportUnit(model, unit),
    integrate: (first, second) => model.change((juju) => void juju.integrate(first, second)),
    removeRelation: (first, second) => model.change((juju) => juju.removeRelation(first, second)),
    refresh: (app, charm) => model.refresh(app, charm),
    addUnits: (app, count) => model.change((juju) => void juju.addUnits(app, count)),
    removeUnits: (units) => model.change((juju) => juju.removeUnit(...units)),
    configure(app, changes) {
      const values = Object.fromEntries(Object.entries(changes).map(([name, value]) => [name, value ?? undefined]));
      model.change((juju) => juju.configure(app, values));
      return effectiveConfig(model.juju.application(app));
    },
    run: (unit, action, params) => model.runAction(unit, action, params),
    log: (after) => ({
      records: model.log.filter(({ serial }) => serial > after),
      next: model.log.at(-1)?.serial ?? 0,
    }),
    settle: (timeoutMillis) => model.settle(timeoutMillis),
    down,
  };
}

/** Whoever can reach the socket can run hooks, so the folder must be this user's alone. */
function modelDir(name: string): string {
  if (!/^[a-z0-9][a-z0-9-]*$/.test(name)) throw new UserError(`"${name}" is not a valid model name`);
  const home = join(tmpdir(), `charmwire-${process.getuid?.()}`);
  mkdirSync(home, { recursive: true, mode: 0o700 });
  const { uid, mode } = lstatSync(home);
  if (uid !== process.getuid?.() || mode & 0o077) throw new UserError(`${home} must be a folder private to you`);
  return join(home, name);
}

function socketOf(name: string): string {
  const path = join(modelDir(name), "control");
  if (Buffer.byteLength(path) <= MAX_SOCKET_PATH_BYTES) return path;
  throw new UserError(`${path} is too long for a socket: use a shorter model name or TMPDIR`);
}

async function connectTo(name: string): Promise<Socket | undefined> {
  const socket = connect(socketOf(name));
  return once(socket, "connect").then(
    () => socket,
    () => undefined,
  );
}

/** Stops the processes and deletes the files that a model has left, even if its own process was killed. */
export async function clearModelDir(name: string): Promise<void> {
  const dir = modelDir(name);
  await terminate(() => processesUnder(dir), 5000);
  rmSync(dir, { recursive: true, force: true });
}

export async function isModelUp(name: string): Promise<boolean> {
  const socket = await connectTo(name);
  socket?.destroy();
  return socket !== undefined;
}

/** Creates an empty directory for the model and returns its path. Throws if the model is already up. */
export async function claimModelDir(name: string): Promise<string> {
  if (await isModelUp(name)) throw new UserError(`model "${name}" is already up; use --model for another`);
  await clearModelDir(name);
  mkdirSync(modelDir(name));
  return modelDir(name);
}

/** Runs `deploy`, and from then on answers each connection's one line of JSON with one line of JSON. */
export async function serveControl(
  model: LocalModel,
  deploy: () => Promise<void>,
  down: () => Promise<void>,
): Promise<void> {
  const operations = operationsOn(model, down);
  const answer = async (line: string): Promise<object> => {
    try {
      await deployed;
      const [name, ...args] = JSON.parse(line) as [keyof Operations, ...never[]];
      return { result: await (operations[name] as (...args: never[]) => unknown)(...args) };
    } catch (error) {
      return { error: messageOf(error) };
    }
  };
  const server = createServer((input) => {
    createInterface({ input })
      .on("error", () => input.destroy())
      .once("line", (line) => void answer(line).then((reply) => input.end(`${JSON.stringify(reply)}\n`)));
  });
  // Listen before deploying, because the socket is how a second `up` sees that the name is taken.
  server.listen(socketOf(model.juju.name)).unref();
  const deployed = once(server, "listening").then(deploy);
  await deployed;
}

export async function callModel<Name extends keyof Operations>(
  model: string,
  name: Name,
  ...args: Parameters<Operations[Name]>
): Promise<Awaited<ReturnType<Operations[Name]>>> {
  const input = await connectTo(model);
  if (!input) throw new UserError(`model "${model}" is not up; start it with: charmwire model up BUNDLE`);
  input.write(`${JSON.stringify([name, ...args])}\n`);
  for await (const line of createInterface({ input })) {
    const { result, error } = JSON.parse(line) as { result: Awaited<ReturnType<Operations[Name]>>; error?: string };
    if (error !== undefined) throw new UserError(error);
    return result;
  }
  throw new UserError(`model "${model}" went down`);
}
