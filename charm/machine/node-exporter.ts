import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { messageOf, UserError } from "../../lib/base/errors.js";

const PACKAGE = "prometheus-node-exporter";
const TIMEOUT_MILLIS = 180_000;

export function hasProgram(searchPath: readonly string[], ...names: string[]): boolean {
  return searchPath.some((dir) => names.some((name) => existsSync(join(dir, name))));
}

export function hasNodeExporter(searchPath: readonly string[]): boolean {
  return hasProgram(searchPath, "node_exporter", PACKAGE);
}

/** Extracts the program from the distribution's package. Installing the package would also start its service. */
export function fetchNodeExporter(binDir: string, env: NodeJS.ProcessEnv = process.env): void {
  mkdirSync(binDir, { recursive: true });
  const cwd = mkdtempSync(join(binDir, "download-"));
  const run = (program: string, ...args: string[]): void => {
    const { status, stderr, error } = spawnSync(program, args, { cwd, env, encoding: "utf8", timeout: TIMEOUT_MILLIS });
    if (status !== 0) throw new Error(`${program}: ${error?.message ?? stderr.trim().split("\n").at(-1)}`);
  };
  try {
    run("apt-get", "download", PACKAGE);
    run("dpkg-deb", "--extract", readdirSync(cwd)[0] ?? "", "files");
    renameSync(join(cwd, "files/usr/bin", PACKAGE), join(binDir, PACKAGE));
  } catch (error) {
    throw new UserError(`cannot fetch ${PACKAGE}: ${messageOf(error)}`);
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
