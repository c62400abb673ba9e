import { execa } from "execa";
import { lokiWrite, startAgent } from "../support/agent.js";
import { tempDir } from "../support/clean-up.js";
import { spawnAgent, testWith } from "../support/programs.js";
import { logSink } from "../support/servers.js";
import { eventually } from "../support/wait.js";

// Debian keeps systemd-journal-remote off the PATH.
process.env.PATH += ":/lib/systemd";

testWith(
  ["journalctl", "systemd-journal-remote"],
  "a real journal is read by age and matches, and resumed",
  async () => {
    const journal = tempDir();
    const dir = tempDir();
    const sink = await logSink();
    let count = 0;
    const write = (...entries) => {
      const exported = entries.map(({ hoursAgo = 0, unit = "web.service", message }) => {
        const times = `__REALTIME_TIMESTAMP=${(Date.now() - hoursAgo * 3_600_000) * 1000 + ++count}\n__MONOTONIC_TIMESTAMP=${count}`;
        return `${times}\n_BOOT_ID=${"a".repeat(32)}\n_SYSTEMD_UNIT=${unit}\nPRIORITY=4\nMESSAGE=${message}\n\n`;
      });
      return execa("systemd-journal-remote", [`--output=${journal}/test.journal`, "-"], { input: exported.join("") });
    };
    const config = (json) => `
    loki.relabel "r" {
      forward_to = []
      rule {
        source_labels = ["__journal__systemd_unit", "__journal_priority_keyword"]
        target_label = "from"
      }
    }
    loki.source.journal "in" {
      path = "${journal}"
      max_age = "2h"
      matches = "_SYSTEMD_UNIT=web.service"
      format_as_json = ${json}
      relabel_rules = loki.relabel.r.rules
      forward_to = [loki.write.out.receiver]
    }
    ${lokiWrite(sink)}`;

    const backlog = Array.from({ length: 30 }, (_, at) => `recent ${at}`);
    await write({ hoursAgo: 3, message: "too old" }, ...backlog.map((message) => ({ hoursAgo: 1, message })), {
      unit: "db.service",
      message: "other",
    });
    const agent = await startAgent(config(false), { dir });
    await eventually(() => expect(sink.lines()).toEqual(backlog));
    await write({ message: "\x1b[31mlive" });
    await eventually(() => expect(sink.lines()).toEqual([...backlog, "\x1b[31mlive"]));
    expect(sink.items[0].labels).toEqual({ job: "loki.source.journal.in", from: "web.service;warning" });

    await agent.stop();
    await write({ message: "while stopped" });
    await startAgent(config(true), { dir });
    await eventually(() => expect(sink.items).toHaveLength(32));
    expect(JSON.parse(sink.lines().at(-1))).toEqual({
      MESSAGE: "while stopped",
      PRIORITY: "4",
      _BOOT_ID: "a".repeat(32),
      _SYSTEMD_UNIT: "web.service",
    });
  },
);

testWith(["journalctl", "systemd-journal-remote"], "the entries of earlier boots are read", async () => {
  const journal = tempDir();
  const write = (boot, second) =>
    execa("systemd-journal-remote", [`--output=${journal}/test.journal`, "-"], {
      input: `__REALTIME_TIMESTAMP=${1_767_225_600 + second}000000\n__MONOTONIC_TIMESTAMP=${second}\n_BOOT_ID=${boot.repeat(32)}\nMESSAGE=${boot}${second}\n\n`,
    });
  await write("a", 1);
  await write("b", 2);
  const sink = await logSink();
  const source = (name, path) =>
    `loki.source.journal "${name}" {\n${path}\nmax_age = "0s"\nforward_to = [loki.write.out.receiver]\n}\n`;
  const dir = tempDir({
    // This makes the test's journal the system's.
    "bin/journalctl": `#!/bin/sh\nPATH=\${PATH#*:} exec journalctl --directory=${journal} "$@"`,
    "config.alloy": source("system", "") + source("folder", `path = "${journal}"`) + lokiWrite(sink),
  });
  await spawnAgent("config.alloy", "data", [], { cwd: dir, env: { PATH: `${dir}/bin:${process.env.PATH}` } });
  const linesOf = (name) => sink.items.filter(({ labels }) => labels.job.endsWith(name)).map(({ line }) => line);
  await eventually(() => expect(sink.items).toHaveLength(4));
  await write("b", 3);
  await eventually(() => expect(["system", "folder"].map(linesOf)).toEqual(Array(2).fill(["a1", "b2", "b3"])));
});
