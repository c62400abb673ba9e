// Uses of the API of 0.1.0 that no snapshot of names or signatures would keep.
import { body, defineComponent } from "../../agent/index.js";
import { startAgent } from "../support/agent.js";
import { eventually } from "../support/wait.js";

test("`every` takes an object with `ring` and `wait` to bring a run forward", async () => {
  const sleepers = [];
  const bell = {
    ring: () => sleepers.splice(0).forEach((wake) => wake()),
    wait: () => new Promise((wake) => sleepers.push(wake)),
  };
  let runs = 0;
  const poller = defineComponent({
    name: "example.poller",
    summary: "Counts its runs.",
    args: body({}),
    create: () => ({ apply: (_, lifetime) => lifetime.every(3_600_000, () => void runs++, bell) }),
  });
  const agent = await startAgent('example.poller "it" { }', { components: [poller] });
  bell.ring();
  await eventually(() => expect(runs).toBe(2));
  await agent.stop();
  expect(sleepers).toEqual([]);
});
