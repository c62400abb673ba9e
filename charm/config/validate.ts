import { spawnSync, type SpawnSyncReturns } from "node:child_process";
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
 * Validates the sections with the charm's own agent, and returns the text of the valid ones. An invalid section is
 * reported and dropped if it is dispensable; otherwise this throws a UserError.
 */
export function acceptedConfig(
  charmDir: string,
  sections: readonly Section[],
  report: (problem: string) => void,
): string {
  const { status, stderr, error } = runValidate(charmDir, sections.map(checkable).join(""), "--no-strict");
  if (status === 0) return textOf(sections);

  const origins = sections.flatMap((section) =>
    section.text
      .split("\n")
      .slice(0, -1)
      .map((_, at) => ({ section, at })),
  );
  const problems = [...stderr.matchAll(/^config\.alloy:(\d+):\d+: (.*)/gm)].map(([, line, cause]) => {
    return { ...(origins[Number(line) - 1] ?? origins.at(-1)!), cause };
  });
  const dispensable = problems.filter(({ section }) => section.dispensable);
  if (dispensable.length === 0) {
    const [problem] = problems;
    if (problem) throw new UserError(`${problem.section.origin}:${problem.at + 1}: ${problem.cause}`);
    throw new UserError(`cannot check the config: ${error?.message ?? stderr.split("\n")[0]}`);
  }
  for (const { section, cause } of dispensable) report(`leaving out ${section.origin}: ${cause}`);
  const refused = new Set(dispensable.map(({ section }) => section));
  return acceptedConfig(
    charmDir,
    sections.filter((section) => !refused.has(section) && !section.needs?.some((needed) => refused.has(needed))),
    report,
  );
}

/**
 * `validate` cross-checks a component's arguments only if it knows all their values, and references have no value until
 * the agent runs. So this replaces `targets` and `forward_to` with empty lists, keeping the line numbers.
 */
function checkable({ text, dispensable }: Section): string {
  const wiring = /^\t(targets|forward_to) = ([\w.]+|\[[\w.,\s]+\])$/gm;
  return dispensable
    ? text.replace(wiring, (whole, name: string) => `${name} = []${whole.replace(/[^\n]/g, "")}`)
    : text;
}

/** A config as the agent prints it, without its comments and its secrets. */
export function withoutSecrets(charmDir: string, text: string): string {
  const { status, stdout } = runValidate(charmDir, text, "--print");
  // The agent's error would quote the config.
  if (status !== 0) throw new UserError("the agent cannot print its config");
  return stdout;
}

function runValidate(charmDir: string, text: string, flag: string): SpawnSyncReturns<string> {
  const cwd = mkdtempSync(join(tmpdir(), "charmwire-config-"));
  try {
    writeFileSync(join(cwd, "config.alloy"), text);
    const options = { cwd, encoding: "utf8", timeout: TIMEOUT_MILLIS, maxBuffer: Infinity } as const;
    const result = spawnSync(process.execPath, [shippedAgent(charmDir), "validate", flag, "config.alloy"], options);
    return { ...result, stderr: result.stderr ?? "" };
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
