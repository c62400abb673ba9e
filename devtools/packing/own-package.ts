// Packs the copy of charmwire that is running, so that a project can keep it wherever that copy came from.
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { execaSync } from "execa";
import picomatch from "picomatch";
import { UserError } from "../../lib/base/errors.js";
import { packagePath } from "../../lib/base/package-root.js";

export interface Manifest extends Record<"dependencies" | "devDependencies" | "scripts", Record<string, string>> {
  files: string[];
}

export function ownManifest(): Manifest {
  return JSON.parse(readFileSync(packagePath("package.json"), "utf8")) as Manifest;
}

/** A tarball for `npm install`. `npm pack` would first run the build, whose scripts an installed copy lacks. */
export function packOwnPackage(): Buffer {
  const cwd = mkdtempSync(join(tmpdir(), "charmwire-init-"));
  const staged = join(cwd, "package");
  try {
    const { scripts, ...manifest } = ownManifest();
    const isLeftOut = picomatch(manifest.files.filter((name) => name.startsWith("!")).map((name) => name.slice(1)));
    const filter = (path: string): boolean => !isLeftOut(relative(packagePath(), path));
    for (const entry of ["LICENSE", "README.md", ...manifest.files.filter((name) => !name.startsWith("!"))]) {
      cpSync(packagePath(entry), join(staged, entry), { recursive: true, filter });
    }
    writeFileSync(join(staged, "package.json"), JSON.stringify(manifest, null, 2));
    run("tar", ["-czf", "package.tgz", "package"], cwd);
    return readFileSync(join(cwd, "package.tgz"));
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

function run(program: string, args: string[], cwd: string): void {
  const { failed, message } = execaSync(program, args, { cwd, reject: false });
  if (failed) throw new UserError(`cannot pack charmwire for the project: ${message}`);
}
