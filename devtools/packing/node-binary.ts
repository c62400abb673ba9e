import { readFileSync } from "node:fs";
import { fileFailure, UserError } from "../../lib/base/errors.js";
import { readRequirements } from "./elf.js";
import type { Platform } from "./platforms.js";

const OLDEST_NODE = "20.19";

/** The newest symbol versions in each base's C and C++ libraries. */
const bases: Record<string, string[]> = {
  "20.04": ["GLIBC_2.31", "GLIBCXX_3.4.28"],
  "22.04": ["GLIBC_2.35", "GLIBCXX_3.4.30"],
  "24.04": ["GLIBC_2.39", "GLIBCXX_3.4.33"],
};
const inEveryBase = /^(lib(c|m|dl|rt|pthread|util|gcc_s|stdc\+\+)\.so\.\d+|ld(-linux|64).*)$/;

function isNewer(version: string, other: string): boolean {
  return version.localeCompare(other, "en", { numeric: true }) > 0;
}

/** The platforms, of those given, that this Node binary runs on. Throws with the cause if there is none. */
export function platformsOfNode(path: string, platforms: readonly Platform[]): Platform[] {
  const refuse = (cause: string): never => {
    throw new UserError(`cannot pack ${path}: ${cause}. Give --node the bin/node of an official Linux build.`);
  };
  let file: Buffer;
  try {
    file = readFileSync(path);
  } catch (error) {
    return refuse(fileFailure(error));
  }
  const { architecture, loader, libraries, symbolVersions } =
    readRequirements(file) ?? refuse("it is not a whole 64-bit Linux program");
  if (loader && !/^\/lib(64)?\/ld(-linux|64)/.test(loader)) refuse(`it needs the loader ${loader}, which Ubuntu lacks`);
  const foreign = libraries.filter((name) => !inEveryBase.test(name));
  if (foreign.length > 0) refuse(`it needs ${foreign.join(", ")}, which the base may lack`);

  const version = path === process.execPath ? process.versions.node : versionIn(file);
  if (!version) refuse("it is not a release of Node");
  if (isNewer(OLDEST_NODE, version!)) refuse(`it is Node ${version}, and charms need ${OLDEST_NODE} or later`);

  const matching = platforms.filter((platform) => platform.architecture === architecture);
  const wanted = [...new Set(platforms.map((platform) => platform.architecture))].join(", ");
  if (matching.length === 0) refuse(`it is for ${architecture}, and the charm is for ${wanted}`);
  for (const { channel } of matching) {
    // A later base has at least what the last one that we know has.
    const known = Object.keys(bases).findLast((name) => !isNewer(name, channel));
    if (!known) refuse(`Ubuntu ${channel} is too old for Node ${OLDEST_NODE}`);
    for (const newest of bases[known!]!) {
      const family = newest.replace(/[\d.]+$/, "");
      const missing = symbolVersions.find((name) => name.startsWith(family) && isNewer(name, newest));
      if (missing) refuse(`it needs ${missing}, and Ubuntu ${channel} is known to have only ${newest}`);
    }
  }
  return matching;
}

/** A release binary contains its own download URL, so its version can be read without running it. */
function versionIn(file: Buffer): string | undefined {
  const marker = "/download/release/v";
  for (let at = file.indexOf(marker); at >= 0; at = file.indexOf(marker, at + 1)) {
    const version = /^([\d.]+)\/node-v\1/.exec(file.toString("latin1", at + marker.length, at + 80))?.[1];
    if (version) return version;
  }
  return undefined;
}
