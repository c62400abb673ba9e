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

export interface InitOptions {
  /** The default is the folder's name. */
  name?: string;
  /** Whether the project holds only rules and dashboards, and no code. */
  rules?: boolean;
}

/** Writes a working charm project into `dir`, and returns its file names. It overwrites nothing. */
export function initProject(dir: string, options: InitOptions = {}): string[] {
  const { name = basename(resolve(dir)), rules = false } = options;
  if (!CHARM_NAME.test(name)) {
    throw new UserError(`"${name}" is not a valid charm name: give --name lower-case words joined by hyphens`);
  }
  const files = {
    ...starterFiles(rules ? "examples/rules-starter" : "examples/starter", name),
    ...(rules ? ruleProjectFiles(name) : codeProjectFiles(name)),
    ".gitignore": "node_modules/\nbuild/\n*.charm\n/parts/\n/stage/\n/prime/\n/overlay/\n",
  };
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

function starterFiles(folder: string, name: string): Record<string, string> {
  const starter = packagePath(folder);
  const read = (file: string): string =>
    readFileSync(join(starter, file), "utf8").replaceAll("amd64", architecture).replaceAll("my-charm", name);
  const files = readdirSync(starter, { recursive: true, encoding: "utf8" });
  return Object.fromEntries(
    files.filter((file) => statSync(join(starter, file)).isFile()).map((file) => [file, read(file)]),
  );
}

function json(value: object): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}

function manifestOf(name: string, scripts: Record<string, string>): object {
  return {
    name,
    private: true,
    type: "module",
    scripts: { ...scripts, pack: "charmwire pack" },
    dependencies: { charmwire: `file:${TARBALL}` },
  };
}

function ruleProjectFiles(name: string): Record<string, string> {
  return { "package.json": json(manifestOf(name, { test: "charmwire rules test test" })) };
}

function codeProjectFiles(name: string): Record<string, string> {
  const own = ownManifest();
  const versions = { ...own.dependencies, ...own.devDependencies };
  const flags = "--bundle --packages=external --format=esm --sourcemap --outdir=build --log-level=warning";
  const test = [
    `esbuild test/*.test.ts ${flags}`,
    "node --enable-source-maps --test build/*.test.js",
    `charmwire rules test test --model test --model-uuid 00000000-0000-4000-8000-000000000000 --application ${name}`,
  ].join(" && ");
  const manifest = {
    ...manifestOf(name, { test, typecheck: "tsc" }),
    devDependencies: Object.fromEntries(["@types/node", "esbuild", "typescript"].map((tool) => [tool, versions[tool]])),
  };
  const compilerOptions = { target: "ES2023", module: "NodeNext", types: ["node"], strict: true, skipLibCheck: true };
  return {
    "package.json": json(manifest),
    "tsconfig.json": json({ compilerOptions: { ...compilerOptions, noEmit: true }, include: ["src", "test"] }),
  };
}
