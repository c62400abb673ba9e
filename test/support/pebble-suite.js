import path from "node:path";
import { PassThrough, Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { tempDir } from "./clean-up.js";

const sleeper = { override: "replace", command: "sleep 600", startup: "enabled" };
const failure = (call) => call.then(() => "no error").catch(({ kind, message }) => ({ kind, message }));

/** What a real Pebble and our fake must both do. `declare` is `test` or a variant, and `start` gives a new client. */
export function pebbleSuite(declare, start) {
  declare("layers combine into the plan, and bad ones are refused", async () => {
    const pebble = await start();
    expect(await pebble.canConnect()).toBe(true);
    expect(await pebble.getPlan()).toEqual({});
    const target = { override: "replace", type: "loki", location: "http://127.0.0.1:9/push", services: ["all"] };
    await pebble.addLayer("base", { services: { a: { ...sleeper, environment: { X: "1" } } } });
    await pebble.addLayer("base", { "log-targets": { "loki/0": target } });
    await pebble.addLayer("more", {
      services: { a: { override: "merge", environment: { Y: "on" } } },
      "log-targets": { "loki/0": { override: "merge", services: ["-a"] } },
    });
    expect(await pebble.getPlan()).toEqual({
      services: { a: { ...sleeper, environment: { X: "1", Y: "on" } } },
      "log-targets": { "loki/0": { ...target, services: ["all", "-a"] } },
    });
    await expect(pebble.addLayer("base", {}, { combine: false })).rejects.toThrow(/already exists/);
    await expect(pebble.addLayer("pebble-x", {})).rejects.toThrow(/reserved/);
    await expect(pebble.addLayer("x", { services: { b: { command: "true" } } })).rejects.toThrow(/override/);
    await expect(pebble.addLayer("x", { services: { b: { override: "merge" } } })).rejects.toThrow(/command/);
    await expect(pebble.addLayer("x", { colours: { a: 1 } })).rejects.toThrow(/colours/);
  });

  declare("services start, take signals and stop, each as a change", async () => {
    const pebble = await start();
    const states = async () => (await pebble.getServices()).map(({ name, current }) => `${name} ${current}`);
    await pebble.addLayer("base", { services: { a: sleeper, b: { ...sleeper, startup: "disabled" } } });
    expect(await states()).toEqual(["a inactive", "b inactive"]);
    await pebble.replan();
    expect(await states()).toEqual(["a active", "b inactive"]);
    await pebble.sendSignal("SIGCONT", "a");
    await expect(pebble.sendSignal("SIGHUP", "b")).rejects.toThrow(/not running/);
    await pebble.stop("a");
    await pebble.restart("b");
    expect(await states()).toEqual(["a inactive", "b active"]);
    expect(await pebble.getServices("b")).toMatchObject([{ name: "b", startup: "disabled", current: "active" }]);
    await expect(pebble.start("c")).rejects.toThrow(/"c" does not exist/);

    const changes = await pebble.getChanges("all");
    expect(changes.map(({ kind }) => kind).sort()).toEqual(["replan", "restart", "stop"]);
    expect(await pebble.waitChange(changes[0].id)).toMatchObject({ ready: true, status: "Done" });
  });

  declare("files keep their bytes, names and modes", async () => {
    const pebble = await start();
    const dir = tempDir();
    const odd = path.join(dir, 'new/a "b" \\ é.bin');
    const empty = path.join(dir, "new/empty.txt");
    const bytes = Buffer.concat([Buffer.from("\r\n--\r\n\r\n"), Buffer.alloc(300_000, 0xfe)]);
    await pebble.pushAll({ [odd]: bytes, [empty]: "" }, { permissions: 0o750 });
    expect((await pebble.pull(odd)).equals(bytes)).toBe(true);
    expect((await pebble.pull(empty)).length).toBe(0);
    expect(await pebble.pull(path.join(dir, "absent"))).toBeUndefined();
    expect(await pebble.listFiles(path.dirname(odd), { pattern: "*.bin" })).toMatchObject([
      { path: odd, type: "file", size: bytes.length, permissions: "750" },
    ]);
    expect(await failure(pebble.listFiles(path.join(dir, "absent")))).toMatchObject({ kind: "not-found" });
    expect(await failure(pebble.pull(dir))).toMatchObject({ kind: "generic-file-error" });
    await expect(pebble.push("relative", "")).rejects.toThrow(/absolute/);

    await pebble.makeDir(path.join(dir, "x/y"));
    expect(await pebble.exists(path.join(dir, "x/y"))).toBe(true);
    await expect(pebble.removePath(path.join(dir, "x"))).rejects.toThrow(/not empty/);
    await pebble.removePath(path.join(dir, "x"), { recursive: true });
    await pebble.removePath(path.join(dir, "x"), { recursive: true });
    expect(await pebble.exists(path.join(dir, "x/y"))).toBe(false);
  });

  declare("a command gets its input, and gives its output and exit code", async () => {
    const pebble = await start();
    expect(await pebble.exec(["cat"], { stdin: "in" })).toEqual({ exitCode: 0, stdout: "in", stderr: "" });
    expect(await pebble.exec(["sh", "-c", "echo no >&2; exit 3"])).toEqual({ exitCode: 3, stdout: "", stderr: "no\n" });
    await expect(pebble.exec(["no-such-program"])).rejects.toThrow(/cannot find executable "no-such-program"/);
  });

  declare("a command's input and output can be streams", async () => {
    const pebble = await start();
    const stdout = new PassThrough({ highWaterMark: 16 });
    const received = text(stdout);
    const chunks = ["a", "b", "c"].map((letter) => letter.repeat(300_000));
    expect(await pebble.exec(["cat"], { stdin: Readable.from(chunks), stdout })).toEqual({
      exitCode: 0,
      stdout: "",
      stderr: "",
    });
    stdout.end();
    expect((await received) === chunks.join("")).toBe(true);
  });

  declare("a custom notice is recorded, repeated and read back", async () => {
    const pebble = await start();
    const id = await pebble.notify("example.com/done", { step: "1" });
    await pebble.notify("example.com/other");
    expect(await pebble.notify("example.com/done", { step: "2" })).toBe(id);
    const notice = { id, type: "custom", key: "example.com/done", occurrences: 2, "last-data": { step: "2" } };
    expect(await pebble.getNotice(id)).toMatchObject(notice);
    expect(await pebble.getNotices("example.com/done")).toMatchObject([notice]);
    expect(await pebble.getNotices()).toHaveLength(2);
    await expect(pebble.notify("done")).rejects.toThrow(/invalid key/);
  });

  declare("checks stop and start", async () => {
    const pebble = await start();
    const check = { override: "replace", level: "ready", exec: { command: "true" } };
    await pebble.addLayer("base", { checks: { one: check, two: check } });
    expect(await pebble.getChecks("one")).toMatchObject([{ name: "one", level: "ready", status: "up", threshold: 3 }]);
    expect(await pebble.stopChecks("one")).toEqual(["one"]);
    expect((await pebble.getChecks()).map(({ status }) => status)).toEqual(["inactive", "up"]);
    expect(await pebble.startChecks("two")).toEqual([]);
    expect(await pebble.startChecks("one", "two")).toEqual(["one"]);
  });
}
