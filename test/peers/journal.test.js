import { execa } from "execa";
import { lokiWrite, startAgent } from "../support/agent.js";
import { tempDir } from "../support/clean-up.js";
import { testWith } from "../support/programs.js";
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
