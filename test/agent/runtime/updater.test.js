import { setImmediate } from "node:timers/promises";
import { Updater } from "../../../agent/runtime/updater.js";

/** `needs` maps each id to those that it depends on. An update runs until the test ends it. */
function setUp(needs) {
  const nodes = new Map(Object.keys(needs).map((id) => [id, { id, references: new Map(), dependents: new Set() }]));
  for (const [id, node] of nodes) {
    for (const needed of needs[id]) {
      node.references.set(needed, { component: nodes.get(needed) });
      nodes.get(needed).dependents.add(node);
    }
  }
  const instances = new Map([...nodes].map(([id, node]) => [id, { node }]));
  const running = new Map();
  const updater = new Updater(
    (id) => instances.get(id),
    ({ node }) => new Promise((end) => running.set(node.id, end)),
  );
  const mark = (ids) => [...ids].forEach((id) => updater.markStale(instances.get(id)));
  const nowRunning = () => setImmediate().then(() => [...running.keys()].join(""));
  return {
    updater,
    start(ids) {
      mark(ids);
      return nowRunning();
    },
    /** Ends an update that has changed the exports that `changed` use. */
    end(id, changed = "") {
      mark(changed);
      running.get(id)();
      running.delete(id);
      return nowRunning();
    },
  };
}

test("a component waits for what it depends on, and for nothing else", async () => {
  const { start, end } = setUp({ a: "", b: "a", x: "", y: "x" });
  expect(await start("abxy")).toBe("ax");
  expect(await end("x")).toBe("ay");
  expect(await end("y")).toBe("a");
  expect(await start("x")).toBe("ax");
  expect(await end("a")).toBe("xb");
});

test("a change that reaches a component by two ways updates it once, after both", async () => {
  const { start, end } = setUp({ a: "", b: "a", c: "b", d: "ac" });
  await start("a");
  expect(await end("a", "bd")).toBe("b");
  expect(await end("b", "c")).toBe("c");
  expect(await end("c", "d")).toBe("d");
  expect(await end("d")).toBe("");
});

test("a component that is always stale again starves neither its dependents nor a load", async () => {
  const { updater, start, end } = setUp({ a: "", b: "a" });
  await start("ab");
  const settled = updater.settled();
  expect(await end("a", "a")).toBe("ba");
  await end("b");
  await expect(settled).resolves.toBeUndefined();
});
