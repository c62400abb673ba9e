import { WatchGroup } from "../../../../agent/kit/kubernetes/watch-group.js";
import { Health } from "../../../../agent/runtime/health.js";
import { Lifetime } from "../../../../agent/runtime/lifetime.js";
import { afterTest } from "../../../support/clean-up.js";
import { eventually } from "../../../support/wait.js";

test("a task that fails over one change still gets the next", async () => {
  const health = new Health({ error() {} });
  const lifetime = new Lifetime(health);
  afterTest(() => lifetime.end());
  const group = new WatchGroup({}, health, lifetime);
  let runs = 0;
  group.onChange(() => {
    if (++runs === 1) throw new Error("an odd resource");
  });
  await eventually(() => expect(health.report.message).toBe("an odd resource"));
  group.notify();
  await eventually(() => expect(runs).toBe(2));
  expect(health.report.state).not.toBe("unhealthy");
});
