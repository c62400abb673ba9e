import { InvalidArgumentError } from "commander";
import { isHttpUrl } from "../lib/base/address.js";
import { parseByteSize } from "../lib/base/byte-size.js";
import { UserError } from "../lib/base/errors.js";
import { countOption, durationOption, interruption, type Registrar } from "./support/program.js";

interface Flags {
  streams: number;
  labels: Record<string, number>;
  formats?: string[];
  batchSize: number;
  tenants?: string[];
  rate?: number;
  duration: number;
  concurrency: number;
}

const listOption = (text: string): string[] => text.split(",");

function sizeOption(text: string): number {
  const bytes = parseByteSize(text) ?? 0;
  if (bytes < 1 || bytes > 256 << 20) throw new InvalidArgumentError("Expected a size up to 256MiB, such as 512KiB.");
  return bytes;
}

function cardinalityOption(text: string): Record<string, number> {
  if (!/^([a-zA-Z]\w*=[1-9]\d*(,|$))*$/.test(text))
    throw new InvalidArgumentError("Expected names and counts, such as app=5,pod=20.");
  return Object.fromEntries(Array.from(text.matchAll(/(\w+)=(\d+)/g), ([, name, count]) => [name!, Number(count)]));
}

export const load: Registrar = (program) => {
  program
    .command("load")
    .description("Push generated logs to Loki, or to anything with its push API. Exits with 1 if a request failed.")
    .argument("<url>", "push URL, or just the server's; it may hold user:password@")
    .option("--streams <count>", "streams in each request", countOption(1_000_000), 5)
    .option("--labels <name=count,...>", "labels, and how many values each takes", cardinalityOption, { app: 5 })
    .option(
      "--formats <names>",
      "of apache_common, apache_combined, json, logfmt, rfc3164, rfc5424 (default: all)",
      listOption,
    )
    .option("--batch-size <size>", "bytes of lines in each request", sizeOption, 1 << 20)
    .option("--tenants <ids>", "tenants to take in turn", listOption)
    .option("--rate <lines>", "lines a second (default: as many as the server takes)", countOption())
    .option("--duration <time>", "how long to push (default: 30s)", durationOption)
    .option("--concurrency <count>", "requests at once", countOption(10_000), 4)
    .action(async (address: string, { labels, batchSize, duration = 30_000, tenants = [], ...flags }: Flags) => {
      if (!isHttpUrl(address)) throw new UserError("expected a URL such as http://localhost:3100");
      const url = new URL(address);
      if (url.pathname === "/") url.pathname = "/loki/api/v1/push";
      const [{ Load }, { lineFormats }] = await Promise.all([
        import("../devtools/load/load.js"),
        import("../devtools/load/generator.js"),
      ]);
      const { formats = Object.keys(lineFormats) } = flags;
      const unknown = formats.find((name) => !Object.hasOwn(lineFormats, name));
      if (unknown !== undefined)
        throw new UserError(`unknown format "${unknown}"; expected ${Object.keys(lineFormats).join(", ")}`);

      const running = new Load({
        ...flags,
        url: url.href,
        formats,
        tenants,
        cardinality: labels,
        batchBytes: batchSize,
        durationMillis: duration,
      });
      const progress = setInterval(() => console.error(running.progress), 1000);
      await running.run(interruption().signal).finally(() => clearInterval(progress));
      console.log(running.report);
      if (running.failed > 0) process.exitCode = 1;
    });
};
