import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { UserError } from "../../lib/base/errors.js";
import { shippedAgent } from "../../lib/process/shipped-agent.js";
import type { Section } from "./render.js";

const TIMEOUT_MILLIS = 120_000;

export function textOf(sections: readonly Section[]): string {
  return sections.map(({ text }) => text).join("");
}

/**
 * The text of the sections that the charm's own agent accepts. A dispensable one that it refuses is reported and left
 * out; any other makes this throw a UserError.
 */
export function acceptedConfig(
  charmDir: string,
  sections: readonly Section[],
  report: (problem: string) => void,
): string {
  const { status, stderr, error } = runValidate(charmDir, sections.map(checkable).join(""));
  if (status === 0) return textOf(sections);

  const origins = sections.flatMap((section) =>
    section.text
      .split("\n")
      .slice(0, -1)
      .map((_, at) => ({ section, at })),
  );
  const faults = [...stderr.matchAll(/^config\.alloy:(\d+):\d+: (.*)/gm)].map(([, line, cause]) => {
    return { ...(origins[Number(line) - 1] ?? origins.at(-1)!), cause };
  });
  const dispensable = faults.filter(({ section }) => section.dispensable);
  if (dispensable.length === 0) {
    const [fault] = faults;
    if (fault) throw new UserError(`${fault.section.origin}:${fault.at + 1}: ${fault.cause}`);
    throw new UserError(`cannot check the config: ${error?.message ?? stderr.split("\n")[0]}`);
  }
  for (const { section, cause } of dispensable) report(`leaving out ${section.origin}: ${cause}`);
  const refused = new Set(dispensable.map(({ section }) => section));
  return acceptedConfig(
    charmDir,
    sections.filter((section) => !refused.has(section) && !(section.needs && refused.has(section.needs))),
    report,
  );
}

/**
 * `validate` compares a component's arguments with each other only when it knows them all, and a reference is not
 * known until the agent runs. So a job is checked with nothing to scrape and nowhere to send, on the same lines.
 */
function checkable({ text, dispensable }: Section): string {
  const wiring = /^\t(targets|forward_to) = ([\w.]+|\[[\w.,\s]+\])$/gm;
  return dispensable
    ? text.replace(wiring, (whole, name: string) => `${name} = []${whole.replace(/[^\n]/g, "")}`)
    : text;
}

function runValidate(charmDir: string, text: string): { status: number | null; stderr: string; error?: Error } {
  const cwd = mkdtempSync(join(tmpdir(), "charmwire-config-"));
  try {
    writeFileSync(join(cwd, "config.alloy"), text);
    const options = { cwd, encoding: "utf8", timeout: TIMEOUT_MILLIS, maxBuffer: Infinity } as const;
    const result = spawnSync(
      process.execPath,
      [shippedAgent(charmDir), "validate", "--no-strict", "config.alloy"],
      options,
    );
    return { ...result, stderr: result.stderr ?? "" };
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
