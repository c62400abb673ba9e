import { readFileSync } from "node:fs";
import { tempDir } from "../../../support/clean-up.js";
import { spawnAgent } from "../../../support/programs.js";
import { logSink } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";

const entry = (n) =>
  `echo '{"__CURSOR":"c${n}","__REALTIME_TIMESTAMP":"176722560000000${n}","MESSAGE":"entry ${n}","PRIORITY":"3"}'`;

test("after journalctl fails, reading goes on from the last cursor, which may be Promtail's", async () => {
  const sink = await logSink();
  const dir = tempDir({
    "positions.yaml": "positions:\n  cursor-system: c0\n",
    "bin/journalctl": `#!/bin/sh
      echo "$@" >> calls
      case "$*" in
        *--cursor=c0*) ${entry(0)}; ${entry(1)}; ${entry(2)}; echo "Bad message" >&2; exit 1 ;;
        *--cursor=c2*) ${entry(2)}; ${entry(3)}; ${entry(4)}; exec sleep 60 ;;
      esac`,
    "promtail.yaml": `
      positions: { filename: positions.yaml }
      clients: [{ url: "${sink.url}", batchwait: 10ms }]
      scrape_configs:
        - job_name: system
          journal: { matches: _TRANSPORT=kernel }
          relabel_configs: [{ source_labels: [__journal_priority_keyword], target_label: level }]`,
  });
  const options = { cwd: dir, env: { PATH: `${dir}/bin:${process.env.PATH}` } };
  const agent = await spawnAgent("promtail.yaml", "data", ["--config.format=promtail"], options);
  await eventually(() => expect(sink.lines()).toEqual(["entry 1", "entry 2", "entry 3", "entry 4"]));
  expect([sink.items[0].labels, sink.items[0].timestamp]).toEqual([{ level: "error" }, "1767225600000001000"]);
  expect(agent.output()).toMatch(/level=error.*journalctl failed: Bad message/);
  expect(readFileSync(`${dir}/calls`, "utf8")).toContain("_TRANSPORT=kernel");
});
