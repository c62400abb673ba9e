// Runs one case on an agent of its own, in which only the components that touch nothing outside are real.
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import FakeTimers from "@sinonjs/fake-timers";
import { Agent } from "../../agent/agent.js";
import type { ConfigOptions } from "../../agent/graph/config.js";
import type { ComponentDefinition } from "../../agent/runtime/component.js";
import { isReceiver } from "../../agent/runtime/traffic.js";
import { didYouMean } from "../../agent/syntax/suggest.js";
import type { Captured } from "../../agent/trial/captured.js";
import { capturing, inert, lenient, WRITERS, type Capture, type Substitute } from "../../agent/trial/stand-ins.js";
import { formatDuration } from "../../lib/base/duration.js";
import { messageOf, UserError } from "../../lib/base/errors.js";
import { Secret } from "../../lib/base/secret.js";
import { decodeData } from "../../lib/base/text.js";
import { readUserFile } from "../../lib/base/user-files.js";
import { formatRfc3339 } from "../../lib/time/instant.js";
import { inputsOf, instantOf, labelsOf, millisIn } from "./batches.js";
import type { TestCase } from "./cases.js";

const DEFAULT_NOW = "2025-01-01T00:00:00Z";
const SELF_CONTAINED =
  /^(?:loki\.(?:process|relabel|secretfilter|enrich)|(?:prometheus|discovery)\.relabel|import\.(?:file|string)|otelcol\.(?:(?:processor|connector)\.\w+|(?:receiver|exporter)\.(?:loki|prometheus)))$/;

function isolating(capture: Capture): Substitute {
  return (definition) => {
    const { name, args } = definition;
    if (name === "otelcol.processor.k8sattributes")
      return { ...definition, args: { ...args, build: (given) => args.build({ ...given, passthrough: true }) } };
    if (SELF_CONTAINED.test(name)) return definition;
    if (name === "local.file") return readIfPresent(definition);
    if (definition.moduleSource)
      throw new UserError(`a test opens no socket, and so cannot load ${name}; use import.file`);
    const loose = { ...definition, args: lenient(args) };
    return WRITERS.test(name) ? capturing(loose, capture) : inert(loose);
  };
}

/** A file may hold a pattern that the case depends on, or a password that only the real host has. */
function readIfPresent(definition: ComponentDefinition): ComponentDefinition {
  return {
    ...definition,
    create: (context) => ({
      async apply(args) {
        const { filename, is_secret } = args as { filename: string; is_secret: boolean };
        const text = await readUserFile(filename).then(decodeData, () => "");
        context.publish({ content: is_secret ? new Secret(text) : text });
      },
    }),
  };
}

/** Lets file work and promises run out, so that time stands still while the agent is busy. */
async function untilIdle(): Promise<void> {
  for (let quietTurns = 0; quietTurns < 3; quietTurns++) {
    await new Promise(setImmediate);
    if (process.getActiveResourcesInfo().some((name) => /^(?:FSReq|CloseReq)/.test(name))) quietTurns = 0;
  }
}

async function advance(clock: FakeTimers.Clock, millis: number): Promise<void> {
  let isDue = false;
  await untilIdle();
  clock.setTimeout(() => {
    isDue = true;
  }, millis);
  while (!isDue) {
    clock.next();
    await untilIdle();
  }
}

/** Returns how what reached the writers differs from what the case expects, as lines of text. */
export async function runCase(config: ConfigOptions, test: TestCase): Promise<string[]> {
  const received = new Map<string, Captured[]>();
  const substitute = isolating((writer, items) => received.set(writer, [...(received.get(writer) ?? []), ...items]));
  const now = instantOf(test.now ?? DEFAULT_NOW).seconds * 1000;
  const storagePath = await mkdtemp(join(tmpdir(), "charmwire-test-"));
  const clock = FakeTimers.install({
    now,
    toFake: ["Date", "performance", "setTimeout", "clearTimeout", "setInterval", "clearInterval"],
  });
  const failures: string[] = [];
  try {
    const agent = await Agent.start({ ...config, storagePath, substitute, log: () => {} });
    try {
      await feed(agent, test, clock, failures);
    } finally {
      let hasStopped = false;
      void agent.stop().finally(() => {
        hasStopped = true;
      });
      while (!hasStopped) await advance(clock, 100);
    }
  } finally {
    clock.uninstall();
    await rm(storagePath, { recursive: true, force: true });
  }
  return [
    ...failures,
    ...Object.entries(test.expect).flatMap(([writer, expected]) =>
      differences(writer, expected, received.get(writer) ?? []),
    ),
  ];
}

async function feed(
  { controller: { instances } }: Agent,
  test: TestCase,
  clock: FakeTimers.Clock,
  failures: string[],
): Promise<void> {
  for (const [id, { health }] of instances)
    if (health.report.state === "unhealthy") throw new UserError(`${id}: ${health.report.message}`);
  const writers = [...instances].filter(([, { node }]) => WRITERS.test(node.definition.name)).map(([id]) => id);
  const unknown = Object.keys(test.expect).find((id) => !writers.includes(id));
  if (unknown) throw new UserError(`the config has no writer ${unknown}${didYouMean(unknown, writers)}`);
  const receiver = Object.values(instances.get(test.into)?.exports ?? {}).find(isReceiver);
  if (!instances.has(test.into))
    throw new UserError(`the config has no component ${test.into}${didYouMean(test.into, instances.keys())}`);
  if (!receiver) throw new UserError(`${test.into} takes no data from other components; name one that it sends to`);

  for (const input of inputsOf(test, receiver.kind)) {
    await advance(clock, input.afterMillis);
    // It is not awaited, since a stage may keep it back until time has passed.
    Promise.resolve(receiver.content.receive({ ...input.batch(), whenFull: "wait" })).catch((error: unknown) =>
      failures.push(`${test.into} refused an item: ${messageOf(error)}`),
    );
  }
  await advance(clock, millisIn(test.wait));
}

/** Spells an expected field as the captured one is spelled. */
function normalised(field: string, value: unknown): unknown {
  if (field === "timestamp") return formatRfc3339(instantOf(String(value)));
  if (field === "duration") return formatDuration(millisIn(String(value)));
  return (field === "labels" || field === "metadata") && value ? labelsOf(value) : value;
}

function differences(writer: string, expected: readonly Captured[], actual: readonly Captured[]): string[] {
  const lines: string[] = [];
  for (let index = 0; index < Math.max(expected.length, actual.length); index++) {
    const wanted = expected[index];
    const got = actual[index];
    const place = `${writer}, item ${index + 1}`;
    if (!got) lines.push(`${place} is missing`, `  - ${JSON.stringify(wanted)}`);
    else if (!wanted) lines.push(`${place} is not expected`, `  + ${JSON.stringify(got)}`);
    for (const [field, value] of got && wanted ? Object.entries(wanted) : []) {
      if (isDeepStrictEqual(normalised(field, value), got![field])) continue;
      lines.push(
        `${place}: ${field}`,
        `  - ${JSON.stringify(value)}`,
        `  + ${JSON.stringify(got![field]) ?? "no such field"}`,
      );
    }
  }
  return lines;
}
