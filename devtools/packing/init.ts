import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { architecture } from "../../lib/base/architecture.js";
import { codeOf, fileFailure, UserError } from "../../lib/base/errors.js";
import { CHARM_NAME } from "../../lib/juju/metadata.js";
import { packagePath } from "../../lib/base/package-root.js";
import { version } from "../../lib/base/version.js";
import { ownManifest, packOwnPackage } from "./own-package.js";

/** The project keeps the charmwire that wrote it, so it builds on any machine, and under charmcraft. */
const TARBALL = `vendor/charmwire-${version}.tgz`;

/** Writes a working charm project into `dir`, and returns its file names. It overwrites nothing. */
export function initProject(dir: string, name = basename(resolve(dir))): string[] {
  if (!CHARM_NAME.test(name)) {
    throw new UserError(`"${name}" is not a valid charm name: give --name lower-case words joined by hyphens`);
  }
  const files = { ...starterFiles(name), ...projectFiles(name) };
  const names = [...Object.keys(files), TARBALL].sort();
  const taken = names.filter((file) => existsSync(join(dir, file)));
  if (taken.length > 0) {
    throw new UserError(`${dir} already has ${taken.join(", ")}, so nothing was written: name a new folder`);
  }
  try {
    mkdirSync(dir, { recursive: true });
    for (const [file, content] of Object.entries({ ...files, [TARBALL]: packOwnPackage() })) {
      mkdirSync(dirname(join(dir, file)), { recursive: true });
      writeFileSync(join(dir, file), content);
    }
  } catch (error) {
    throw codeOf(error) ? new UserError(`cannot write to ${dir}: ${fileFailure(error)}`) : error;
  }
  return names;
}

function starterFiles(name: string): Record<string, string> {
  const starter = packagePath("examples/starter");
  const read = (file: string): string =>
    readFileSync(join(starter, file), "utf8").replaceAll("amd64", architecture).replaceAll("my-charm", name);
  const files = readdirSync(starter, { recursive: true, encoding: "utf8" });
  return Object.fromEntries(
    files.filter((file) => statSync(join(starter, file)).isFile()).map((file) => [file, read(file)]),
  );
}

function projectFiles(name: string): Record<string, string> {
  const own = ownManifest();
  const versions = { ...own.dependencies, ...own.devDependencies };
  const flags = "--bundle --packages=external --format=esm --sourcemap --outdir=build --log-level=warning";
  const test = `esbuild test/*.test.ts ${flags} && node --enable-source-maps --test build/*.test.js`;
  const manifest = {
    name,
    private: true,
    type: "module",
    scripts: { test, typecheck: "tsc", pack: "charmwire pack" },
    dependencies: { charmwire: `file:${TARBALL}` },
    devDependencies: Object.fromEntries(["@types/node", "esbuild", "typescript"].map((tool) => [tool, versions[tool]])),
  };
  const compilerOptions = { target: "ES2023", module: "NodeNext", types: ["node"], strict: true, skipLibCheck: true };
  const json = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;
  return {
    "package.json": json(manifest),
    "tsconfig.json": json({ compilerOptions: { ...compilerOptions, noEmit: true }, include: ["src", "test"] }),
    ".gitignore": "node_modules/\nbuild/\n*.charm\n/parts/\n/stage/\n/prime/\n/overlay/\n",
  };
}
