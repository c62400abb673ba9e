// The controller's program. It starts in its own namespaces, with a lock on the folder that is its one argument.
import { mkdirSync } from "node:fs";
import { sleep } from "../../../lib/base/wait.js";
import { Isolation } from "../isolation/isolated-provider.js";
import { serveControl } from "../local/control.js";
import { clearDir } from "../local/model-dirs.js";
import { Controller } from "./controller.js";

/** The command that started the controller may have been interrupted before it added a model. */
const FIRST_MODEL_MILLIS = 60_000;

const dir = process.argv[2]!;
await clearDir(dir);
mkdirSync(dir);

const stop = new AbortController();
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => stop.abort());
const isolation = new Isolation(dir);
const controller = new Controller(isolation, () => stop.abort());
const server = await serveControl(dir, controller);
setTimeout(() => controller.closeIfEmpty(), FIRST_MODEL_MILLIS).unref();

await sleep(Infinity, stop.signal);
server.close();
await controller.destroyModels();
await isolation.stop();
await clearDir(dir);
