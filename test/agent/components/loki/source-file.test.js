import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { deflateSync, gzipSync } from "node:zlib";
import { Serial } from "../../../../lib/base/wait.js";
import { lokiWrite, startAgent } from "../../../support/agent.js";
import { tempDir } from "../../../support/clean-up.js";
import { logSink } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";

const numbered = (from, count, prefix = "line ") => Array.from({ length: count }, (_, at) => `${prefix}${from + at}`);
const text = (lines) => lines.map((line) => `${line}\n`).join("");

/** A folder of logs, a sink, and an agent that can be stopped and started on the same storage. */
async function setUp(files = {}, defaults = {}) {
  const logs = tempDir(files);
  const dir = tempDir();
  const sink = await logSink();
  const at = (name) => path.join(logs, name);
  const config = ({ glob = "app.log", labels = "", extra = "", stages = "", sync = "50ms", targets } = defaults) => `
    loki.source.file "in" {
      targets = ${targets ?? `[{ __path__ = "${at(glob)}", ${labels} }]`}
      forward_to = [loki.process.p.receiver]
      file_match {
        enabled = true
        sync_period = "${sync}"
      }
      file_watch { min_poll_frequency = "20ms" }
      ${extra}
    }
    loki.process "p" {
      forward_to = [loki.write.out.receiver]
      ${stages}
    }
    ${lokiWrite(sink)}`;
  const positionsFile = path.join(dir, "data/loki.source.file.in/positions.json");
  const self = {
    ...{ at, sink, dir, config, positionsFile },
    append: (name, lines) => fs.appendFileSync(at(name), text(lines)),
    async start(settings) {
      self.agent = await startAgent(config(settings), { dir });
      return self.agent;
    },
    stop: () => self.agent.stop(),
    positions: () => Object.values(JSON.parse(fs.readFileSync(positionsFile, "utf8")).positions),
    async arrive(lines) {
      await eventually(() => expect(sink.items.length).toBeGreaterThanOrEqual(lines.length));
      expect(sink.lines().toSorted()).toEqual(lines.toSorted());
    },
    /** Stopping delivers all that was read, so a repeat would show. */
    async arriveOnce(lines) {
      await self.arrive(lines);
      await sleep(100);
      await self.stop();
      expect(sink.lines().length).toBe(lines.length);
    },
  };
  return self;
}

const rotations = {
  "a rename": ({ at }) => fs.renameSync(at("app.log"), at("app.log.1")),
  "a copy and a truncation": ({ at }) => {
    fs.copyFileSync(at("app.log"), at("app.log.1"));
    fs.truncateSync(at("app.log"));
  },
};

describe.each(Object.keys(rotations))("rotation by %s", (kind) => {
  const cases = ["app.log", "app.log*"].flatMap((glob) => ["runs", "is stopped"].map((state) => [glob, state]));
  test.each(cases)("with the glob %s, while the agent %s, neither loses nor repeats", async (glob, state) => {
    const run = await setUp({ "app.log": text(numbered(0, 5)) }, { glob });
    await run.start();
    await run.arrive(numbered(0, 5));
    if (state === "is stopped") await run.stop();
    run.append("app.log", numbered(5, 5));
    rotations[kind](run);
    run.append("app.log", numbered(10, 20));
    if (state === "is stopped") await run.start();
    await run.arriveOnce(numbered(0, 30));
    if (glob === "app.log") expect(run.sink.lines()).toEqual(numbered(0, 30));
  });
});

test("files that were rotated away unseen are read, the oldest first", async () => {
  const run = await setUp({ "app.log": "line 0\n", "app.log.9": "from long ago\n" });
  fs.utimesSync(run.at("app.log.9"), 1, 1);
  await run.start();
  await run.arriveOnce(["line 0"]);
  for (const round of [1, 2, 3]) {
    await sleep(20);
    run.append("app.log", [`line ${round}`]);
    if (round < 3) fs.renameSync(run.at("app.log"), run.at(`app.log.${3 - round}`));
  }
  await run.start();
  await run.arriveOnce(numbered(0, 4));
  expect(run.sink.lines()).toEqual(numbered(0, 4));
});

test.each(["runs", "is stopped"])(
  "an empty file that is filled, copied and truncated while the agent %s loses nothing",
  async (state) => {
    const run = await setUp({ "app.log": "", "app.log.2": "rotated before the first start\n" });
    fs.utimesSync(run.at("app.log"), 1, 1);
    await run.start();
    if (state === "is stopped") await run.stop();
    await sleep(20);
    run.append("app.log", ["one"]);
    rotations["a copy and a truncation"](run);
    run.append("app.log", ["two"]);
    if (state === "is stopped") await run.start();
    await run.arriveOnce(["one", "two"]);
  },
);

test("a copy that the glob finds before the truncation is not read twice", async () => {
  const run = await setUp({ "app.log": text(numbered(0, 5)) }, { glob: "app.log*" });
  await run.start();
  await run.arrive(numbered(0, 5));
  fs.copyFileSync(run.at("app.log"), run.at("app.log.1"));
  await sleep(300);
  fs.writeFileSync(run.at("app.log"), "line 5\n");
  await run.arriveOnce(numbered(0, 6));
});

test.each(["runs", "is stopped"])(
  "a file truncated and outgrown while the agent %s is read from byte 0",
  async (state) => {
    const before = numbered(10, 10, "before ");
    const after = numbered(100, 30, "after ");
    const run = await setUp({ "app.log": text(before) });
    await run.start();
    await run.arrive(before);
    if (state === "is stopped") await run.stop();
    fs.writeFileSync(run.at("app.log"), text(after));
    if (state === "is stopped") await run.start();
    await run.arriveOnce([...before, ...after]);
  },
);

test.each(["250ms", "60s"])("100,000 lines through ten renames arrive once, with a rescan every %s", async (sync) => {
  const run = await setUp({ "app.log": "" }, { glob: "app*.log", sync });
  await run.start();
  for (let round = 0; round < 10; round++) {
    run.append("app.log", numbered(round * 10_000, 10_000));
    fs.renameSync(run.at("app.log"), run.at(`app-${round}.log`));
    await sleep(round % 3 ? 0 : 40);
  }
  // A reload with other arguments brings the slow rescan forward.
  await sleep(300);
  if (sync === "60s") await run.agent.reload(run.config({ glob: "app*.log", sync: "61s" }));
  await eventually(() => expect(run.sink.items.length).toBeGreaterThanOrEqual(100_000));
  await run.stop();
  expect([run.sink.items.length, new Set(run.sink.lines()).size]).toEqual([100_000, 100_000]);
});

test("files that start alike, or share an inode, are each read in full", async () => {
  const banner = numbered(0, 40, "x".repeat(50));
  const a = [...banner, "a"];
  const b = [...banner, "b"];
  const c = [...banner, "c", "c again"];
  const run = await setUp({ "a.log": text(a), "b.log": text(b) }, { glob: "*.log" });
  await run.start();
  await run.arrive([...a, ...b]);
  fs.renameSync(run.at("a.log"), run.at("c.log"));
  fs.writeFileSync(run.at("c.log"), text(c));
  await run.arriveOnce([...a, ...b, ...c]);
});

test("a file that is renamed and deleted is finished, closed and forgotten", async () => {
  const run = await setUp({ "app.log": "one\ntw" });
  await run.start();
  await run.arrive(["one"]);
  await sleep(300);
  fs.appendFileSync(run.at("app.log"), "o\nend");
  fs.renameSync(run.at("app.log"), run.at("old"));
  fs.rmSync(run.at("old"));
  await eventually(() => expect(run.sink.lines()).toEqual(["one", "two", "end"]));
  await eventually(() => expect(run.positions()).toEqual([]));
  expect(openFilesUnder(run.at(""))).toBe(0);
});

function openFilesUnder(dir) {
  const target = (fd) => (fs.existsSync(`/proc/self/fd/${fd}`) ? fs.readlinkSync(`/proc/self/fd/${fd}`) : "");
  return fs.readdirSync("/proc/self/fd").filter((fd) => target(fd).startsWith(dir)).length;
}

test("changed labels go on where the old ones were, and two targets each get every line", async () => {
  const run = await setUp({ "app.log": text(numbered(0, 10)) });
  await run.start({ labels: 'rev = "1"' });
  await run.arrive(numbered(0, 10));
  const target = (rev) => `{ __path__ = "${run.at("app.log")}", rev = "${rev}" }`;
  await run.agent.reload(run.config({ targets: `[${target(2)}, ${target(3)}]` }));
  run.append("app.log", ["new"]);
  await run.arriveOnce([...numbered(0, 10), "new", "new"]);
  const labels = run.sink.items.slice(10).map((item) => item.labels);
  expect(labels.toSorted((x, y) => x.rev - y.rev)).toEqual(
    ["2", "3"].map((rev) => ({ filename: run.at("app.log"), rev })),
  );
});

test("a target that goes and comes back repeats nothing", async () => {
  const run = await setUp({ "app.log": "one\n" });
  await run.start();
  await run.arrive(["one"]);
  await run.agent.reload(run.config({ targets: "[]" }));
  await eventually(() => expect(openFilesUnder(run.at(""))).toBe(0));
  run.append("app.log", ["two"]);
  await run.agent.reload(run.config());
  await run.arriveOnce(["one", "two"]);
});

test("a link and its aim give each line once, and the link may move on", async () => {
  const run = await setUp({ "1.log": "one\n" }, { glob: "*.log" });
  fs.symlinkSync(run.at("1.log"), run.at("current.log"));
  await run.start();
  await run.arrive(["one"]);
  run.append("1.log", ["two"]);
  run.append("2.log", ["three"]);
  fs.rmSync(run.at("current.log"));
  fs.symlinkSync(run.at("2.log"), run.at("current.log"));
  await run.arriveOnce(["one", "two", "three"]);
});

test.each([
  ["zero bytes", () => Buffer.alloc(120)],
  ["a cut", (bytes) => bytes.subarray(0, -20)],
])("a positions file damaged by %s is reported once, and the logs are read again", async (_, damage) => {
  const run = await setUp({ "app.log": "one\n" });
  await run.start();
  await run.arriveOnce(["one"]);
  fs.writeFileSync(run.positionsFile, damage(fs.readFileSync(run.positionsFile)));
  await run.start();
  await run.arriveOnce(["one", "one"]);
  expect(run.agent.logs.filter((line) => line.includes(run.positionsFile))).toEqual([
    expect.stringContaining("level=warn"),
  ]);
  expect(run.positions()).toMatchObject([{ offset: 4 }]);
});

test("positions of format 1 open, and those of a later format are left alone", async () => {
  const run = await setUp({ "app.log": "one\ntwo\n" });
  const inode = `${fs.statSync(run.at("app.log"), { bigint: true }).ino}`;
  const position = { path: run.at("app.log"), inode, offset: 4, head: 4162300063, tail: 4162300063, modified: 1 };
  fs.mkdirSync(path.dirname(run.positionsFile), { recursive: true });
  fs.writeFileSync(run.positionsFile, JSON.stringify({ version: 1, positions: { a: position } }));
  await run.start();
  await run.arriveOnce(["two"]);
  fs.writeFileSync(run.positionsFile, '{"version":2}');
  await run.start();
  expect(run.agent.health("loki.source.file.in").message).toContain("written by a later charmwire");
});

test.each([
  ["Promtail", (file) => ["promtail.yaml", `positions:\n  ${file}: "4"\n`]],
  [
    "Alloy",
    (file) => ["data/loki.source.file.in/positions.yml", `positions:\n  ? path: ${file}\n    labels: '{}'\n  : "4"\n`],
  ],
])("the positions of %s are taken over, once", async (_, positionsFor) => {
  const run = await setUp({ "app.log": "one\ntwo\n" });
  const [name, content] = positionsFor(run.at("app.log"));
  fs.mkdirSync(path.dirname(run.positionsFile), { recursive: true });
  fs.writeFileSync(path.join(run.dir, name), content);
  const settings = { extra: `legacy_positions_file = "${run.dir}/promtail.yaml"` };
  await run.start(settings);
  await run.arriveOnce(["two"]);
  fs.writeFileSync(run.at("app.log"), "new\nfile\n");
  await run.start(settings);
  await run.arriveOnce(["two", "new", "file"]);
});

test("a huge sparse file and an endless line hold up no other file, and are named", async () => {
  const run = await setUp({ lastlog: "", longlog: "x".repeat(2.5 * 2 ** 20), "app.log": "" }, { glob: "*log" });
  fs.truncateSync(run.at("lastlog"), 8 * 2 ** 30);
  await run.start();
  run.append("app.log", ["normal"]);
  await eventually(() =>
    expect(
      run.sink
        .lines()
        .map(({ length }) => length)
        .toSorted(),
    ).toEqual([2 ** 20, 2 ** 20, 6]),
  );
  for (const name of ["lastlog", "longlog"]) expect(run.agent.logs.join("\n")).toMatch(RegExp(`level=warn.*${name}`));
});

test("byte-order marks choose the encoding, also after a restart", async () => {
  const encoders = {
    8: (s) => Buffer.from(s),
    le: (s) => Buffer.from(s, "utf16le"),
    be: (s) => Buffer.from(s, "utf16le").swap16(),
  };
  const files = Object.entries(encoders).map(([name, encode]) => [
    name,
    encode(`${name === "8" ? "" : "\ufeff"}café\n`),
  ]);
  const run = await setUp(Object.fromEntries(files), { glob: "*" });
  await run.start();
  await run.arriveOnce(Array(3).fill("café"));
  await run.start();
  for (const [name, encode] of Object.entries(encoders)) fs.appendFileSync(run.at(name), encode("café\r\n"));
  await run.arriveOnce(Array(6).fill("café"));
});

test.each([
  ["windows-1252", Buffer.from([0x80, 0xe9, 10]), "€é"],
  ["Shift_JIS", Buffer.from([0x83, 0x8d, 0x83, 0x4f, 10]), "ログ"],
  ["UTF-16LE", Buffer.from("\u0a41\u4100\n", "utf16le"), "\u0a41\u4100"],
])("%s is decoded", async (encoding, bytes, line) => {
  const run = await setUp({ "app.log": bytes }, { extra: `encoding = "${encoding}"` });
  await run.start();
  await run.arriveOnce([line]);
});

test.each([
  ["gz", gzipSync("one\ntwo")],
  ["z", deflateSync("one\ntwo")],
  [
    "bz2",
    Buffer.from("425a68393141592653592e9dc4ab000001c180001002018480200021800c013835dc5dc914e14240ba7712ac", "hex"),
  ],
])("a %s file is read once, also across a rename and a restart", async (format, bytes) => {
  const run = await setUp(
    { first: bytes },
    { glob: "*", extra: `decompression {\nenabled = true\nformat = "${format}"\n}` },
  );
  await run.start();
  await run.arriveOnce(["one", "two"]);
  fs.renameSync(run.at("first"), run.at("second"));
  fs.writeFileSync(run.at("third"), bytes);
  await run.start();
  await run.arriveOnce(["one", "two", "one", "two"]);
});

test("a compressed file that is still being written is finished later, with no repeats", async () => {
  const lines = numbered(0, 60_000);
  const extra = "decompression {\nenabled = true\n}";
  const bytes = gzipSync(text(lines));
  const run = await setUp({ "app.log": bytes.subarray(0, bytes.length >> 1) }, { extra });
  await run.start();
  await eventually(() => expect(run.agent.logs.join()).toContain("cannot read a compressed file"));
  fs.appendFileSync(run.at("app.log"), bytes.subarray(bytes.length >> 1));
  await run.arriveOnce(lines);
});

test("tail_from_end skips old lines, but not those of a file that comes later", async () => {
  const run = await setUp({ "app.log": "old\nha" }, { glob: "*.log", extra: "tail_from_end = true" });
  await run.start();
  await sleep(20);
  run.append("app.log", ["lf"]);
  run.append("later.log", ["first"]);
  await run.arriveOnce(["half", "first"]);
});

test("globs cross folders, and exclusions and age leave files out", async () => {
  const names = ["a.log", "x/b.log", "x/y (1)/c.txt", "x/skip/d.log", "x/e.gz", "old.log"];
  const logs = tempDir(Object.fromEntries(names.map((name) => [name, ""])));
  fs.utimesSync(path.join(logs, "old.log"), 1, 1);
  fs.symlinkSync(logs, path.join(logs, "x/loop"));
  const { exports } = await startAgent(`local.file_match "m" {
    path_targets = [{ __path__ = "${logs}/**/*.{log,txt}", __path_exclude__ = "${logs}/**/skip/*" }]
    ignore_older_than = "1h"
  }`);
  const found = exports("local.file_match.m").targets.map(({ __path__ }) => path.relative(logs, __path__));
  expect(found).toEqual(names.slice(0, 3));
});

test("5,000 files are all read, and a big one does not starve the rest", async () => {
  const small = numbered(0, 5000, "file");
  const files = Object.fromEntries(small.map((name) => [name, `${name}\n`]));
  const run = await setUp({ ...files, big: "big line\n".repeat(100_000) }, { glob: "*", sync: "1m" });
  await run.start();
  await eventually(() => expect(run.sink.items.length).toBe(105_000));
  expect(run.sink.lines().at(-1)).toBe("big line");
  run.append("file7", ["more"]);
  await eventually(() => expect(run.sink.lines().at(-1)).toBe("more"));
});

test("lines written during an outage survive a restart", async () => {
  const run = await setUp({ "app.log": text(numbered(0, 1000)) });
  run.sink.respond = () => 503;
  await run.start();
  await eventually(() => expect(run.positions()[0].offset).toBeGreaterThan(0));
  await run.stop();
  fs.rmSync(run.at("app.log"));
  run.sink.respond = () => 204;
  await run.start();
  await run.arriveOnce(numbered(0, 1000));
});

test.each(["removed", "stopped"])("an unfinished CRI line is sent when its file is %s", async (how) => {
  const run = await setUp({ "app.log": "2026-01-05T10:00:00.5Z stderr P bye\n" }, { stages: "stage.cri { }" });
  await run.start();
  await eventually(() => expect(run.agent.inspect("loki.source.file.in").files[0].linesRead).toBe(1));
  if (how === "removed") fs.rmSync(run.at("app.log"));
  else await run.stop();
  await run.arrive(["bye"]);
  expect(run.sink.items).toMatchObject([{ labels: { stream: "stderr" }, timestamp: "1767607200500000000" }]);
});

test("waiting on the agent's own backlog does not split a stack trace", async () => {
  const trace = (id) =>
    [`Error ${id}`, ...numbered(0, 4, `  at ${"frame".repeat(id.startsWith("big") ? 500 : 1)}`)].join("\n");
  const ids = [
    ...numbered(0, 600, "small").map((id) => [id]),
    ...numbered(0, 40, "big").map((id) => numbered(0, 20, `${id}-`)),
  ];
  const stages = 'stage.multiline {\nfirstline = "^Error"\nmax_wait_time = "100ms"\n}';
  const run = await setUp(Object.fromEntries(ids.map((each) => [each[0], text(each.map(trace))])));
  run.sink.respond = () => sleep(run.sink.requests.length < 4 ? 400 : 0, 204);
  const config = run.config({ glob: "*", stages }).replace(/\}\s*$/, "wal { enabled = false }\n}");
  run.agent = await startAgent(config, { dir: run.dir });
  await run.arriveOnce(ids.flat().map(trace));
});

test("a reload that edits a stage and adds a writer loses and repeats nothing", async () => {
  const run = await setUp({ "app.log": "" });
  const second = await logSink();
  await run.start();
  let written = 0;
  const writer = setInterval(() => {
    run.append("app.log", numbered(written, 10));
    written += 10;
  }, 2);
  await eventually(() => expect(run.sink.items.length).toBeGreaterThan(100));
  const edited = run.config({ stages: 'stage.static_labels { values = { v = "2" } }' });
  await run.agent.reload(
    edited.replace("out.receiver", "out.receiver, loki.write.b.receiver") + lokiWrite(second).replace('"out"', '"b"'),
  );
  await eventually(() => expect(second.items.length).toBeGreaterThan(100));
  clearInterval(writer);
  await run.arriveOnce(numbered(0, written));
  expect(second.lines()).toEqual(numbered(written - second.items.length, second.items.length));
});

test("text that waits for a line end is explained, once", async () => {
  const files = { "cut.log": "whole\npart", "bar.log": "start\n10%\r20%\r", "clean.log": "fine\r\n" };
  const run = await setUp(files, { glob: "*.log" });
  const { logs } = await run.start();
  const explanations = () => logs.filter((line) => line.includes("holding back")).sort();
  await eventually(() => expect(explanations()).toHaveLength(2));
  fs.appendFileSync(run.at("cut.log"), " and the rest\n");
  await run.arriveOnce(["whole", "part and the rest", "fine", "start"]);
  expect(explanations()).toHaveLength(2);
  expect(explanations().find((line) => line.includes("bar.log"))).toContain("CR alone");
  expect(explanations().find((line) => line.includes("cut.log"))).toContain("until it gets a line end");
});

test("a file that is renamed while the agent is behind is finished after a restart, with what was added meanwhile", async () => {
  const lines = numbered(0, 100_001, "a line that is long enough to fill the queue ");
  const run = await setUp({ "app.log": text(lines) });
  const config = run.config().replace(/\}\s*$/, 'wal { max_size = "64KiB" }\n}');
  run.sink.respond = () => 503;
  const behind = await startAgent(config, { dir: run.dir });
  await eventually(() => expect(behind.health("loki.write.out").message).toContain("the queue is full"));
  fs.renameSync(run.at("app.log"), run.at("app.log.1"));
  run.append("app.log", ["in the new file"]);
  await eventually(() => expect(run.positions()).toHaveLength(2));
  await behind.stop();
  run.append("app.log.1", ["added during the stop"]);
  run.sink.respond = () => 204;
  await run.start();
  await eventually(() => expect(new Set(run.sink.lines()).size).toBe(lines.length + 2));
});

test("a file that is truncated, written and renamed between two polls gives its copy's lines and its own, once", async () => {
  const run = await setUp({ "app.log": text(numbered(0, 50)) });
  await run.start();
  await run.arrive(numbered(0, 50));
  run.append("app.log", ["before the copy"]);
  fs.copyFileSync(run.at("app.log"), run.at("app.log.1"));
  fs.writeFileSync(run.at("app.log"), "after the truncation\n");
  fs.renameSync(run.at("app.log"), run.at("app.log.2"));
  run.append("app.log", ["in the new file"]);
  await run.arriveOnce([...numbered(0, 50), "before the copy", "after the truncation", "in the new file"]);
});

test("a quiet file's line does not wait behind another file's backlog", async () => {
  const backlog = Array.from({ length: 12_000 }, () => randomBytes(2000).toString("hex"));
  const run = await setUp({ "big.log": text(backlog), "quiet.log": "" });
  // One request at a time, and far slower than reading.
  const answers = new Serial();
  run.sink.respond = () => answers.run(() => sleep(50, 204));
  await run.start({ glob: "*.log" });
  await eventually(() => expect(run.sink.items.length).toBeGreaterThan(backlog.length / 6));
  run.append("quiet.log", ["quiet"]);
  await eventually(() => expect(run.sink.items).toHaveLength(backlog.length + 1));
  expect(run.sink.lines().indexOf("quiet")).toBeLessThan(backlog.length * 0.9);
});
