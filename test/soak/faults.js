// What the soak does to the model. The agent beside shop/0 suffers every fault, and the one beside shop/1 is never killed.
import { rmSync, writeFileSync } from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { processDetail } from "../../lib/base/processes.js";
import { processesUnder } from "../../devtools/simulator/local/machines.js";
import { change } from "../support/agent-charms.js";
import { eventually } from "../support/wait.js";

export const rootOf = (model, unit) => model.machines.rootOf(model.juju.unit(unit));

export function agentBeside(model, unit) {
  const isAgent = (pid) => /agent\.cjs\0run\0/.test(processDetail(pid, "cmdline").join("\0"));
  return eventually(() => {
    const pid = processesUnder(rootOf(model, unit)).find(isAgent);
    expect(pid).toBeDefined();
    return pid;
  });
}

export function faultsOf({ model, backends, target, pusher, log, clock, smallDisk, random }) {
  const aWhile = () => sleep(3000 + random(9000));
  const signalAgent = async (signal) => process.kill(await agentBeside(model, "shop/0"), signal);
  let generation = 0;

  const backendFault = (mode) => async () => {
    backends.mode = mode;
    await aWhile();
    if (random(2)) await signalAgent("SIGKILL");
    backends.mode = "up";
  };

  const relationFault = (first, second) => async () => {
    await change(model, (juju) => juju.removeRelation(first, second));
    await aWhile();
    await change(model, (juju) => juju.integrate(first, second));
  };

  const clockStep = (millis) => async () => {
    clock.setOffset(millis);
    await aWhile();
    clock.setOffset(0);
  };

  const faults = {
    "kill the agent": () => signalAgent("SIGKILL"),
    "restart the agent": () => signalAgent("SIGTERM"),
    "stall the backends": backendFault("stalling"),
    "answer 503": backendFault("failing"),
    "drop connections": backendFault("dropping"),
    reload: () => change(model, (juju) => juju.configure("agent", { queue_size: `${512 + random(512)}MiB` })),
    "renew the certificates": () => change(model, (juju) => juju.configure("ca", { generation: ++generation })),
    "step the clock forward": clockStep(120_000),
    "step the clock back": clockStep(-120_000),
    "unrelate the logs": relationFault("agent:logging-consumer", "world:logs"),
    "unrelate remote write": relationFault("agent:send-remote-write", "world:write"),
    "unrelate the workload": relationFault("shop:metrics-endpoint", "agent"),
    async "send bad data"() {
      log.write(10);
      log.writeOversizedLine();
      log.write(10);
      await pusher.pushBadData();
    },
    // The lines are more than Loki's burst, too.
    async "rotate while behind"() {
      const pid = await agentBeside(model, "shop/0");
      process.kill(pid, "SIGSTOP");
      for (let rotations = 1 + random(2); rotations > 0; rotations--) {
        log.write(4000);
        log.rotate();
      }
      log.write(100);
      process.kill(pid, random(2) ? "SIGKILL" : "SIGCONT");
      await aWhile();
    },
    async "add and remove a unit"() {
      const [unit] = model.change((juju) => juju.addUnits("shop"));
      await model.settle(240_000);
      await aWhile();
      await change(model, (juju) => juju.removeUnit(unit.name));
    },
  };

  if (smallDisk) {
    faults["fill the disk"] = async () => {
      const filler = path.join(smallDisk, "filler");
      target.isOwing = false;
      expect(() => writeFileSync(filler, Buffer.alloc(80 << 20))).toThrow(/ENOSPC/);
      await aWhile();
      rmSync(filler);
      target.isOwing = true;
    };
  }
  return faults;
}
