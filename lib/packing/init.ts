import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { architecture } from "../architecture.js";
import { codeOf, messageOf, UserError } from "../errors.js";
import { packagePath } from "../package-root.js";
import { CHARM_NAME } from "./juju-rules.js";

/** Writes a working charm project into `dir`, and gives its files. It overwrites nothing. */
export function initProject(dir: string, name = basename(resolve(dir))): string[] {
  if (!CHARM_NAME.test(name)) {
    throw new UserError(`"${name}" is not a valid charm name: give --name lower-case words joined by hyphens`);
  }
  const files = { ...starterFiles(name), ...projectFiles(name) };
  const taken = Object.keys(files).filter((file) => existsSync(join(dir, file)));
  if (taken.length > 0) throw new UserError(`${dir} already has ${taken.join(", ")}; nothing was written`);
  try {
    for (const [file, content] of Object.entries(files)) {
      mkdirSync(dirname(join(dir, file)), { recursive: true });
      writeFileSync(join(dir, file), content);
    }
  } catch (error) {
    throw codeOf(error) ? new UserError(`cannot write to ${dir}: ${messageOf(error)}`) : error;
  }
  return Object.keys(files).sort();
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
  const own = JSON.parse(readFileSync(packagePath("package.json"), "utf8")) as Record<string, Record<string, string>>;
  const versions = { ...own.dependencies, ...own.devDependencies };
  const compile = "esbuild test/*.test.ts --bundle --packages=external --format=esm --outdir=build --log-level=warning";
  const manifest = {
    ...{ name, private: true, type: "module" },
    scripts: { test: `${compile} && node --test build/*.test.js`, typecheck: "tsc", pack: "charmwire pack" },
    // The copy that wrote the project is the one that its code is known to work with.
    dependencies: { charmwire: `file:${packagePath()}` },
    devDependencies: Object.fromEntries(["@types/node", "esbuild", "typescript"].map((tool) => [tool, versions[tool]])),
  };
  const compilerOptions = { target: "ES2023", module: "NodeNext", types: ["node"], strict: true, skipLibCheck: true };
  const json = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;
  return {
    "package.json": json(manifest),
    "tsconfig.json": json({ compilerOptions: { ...compilerOptions, noEmit: true }, include: ["src", "test"] }),
    ".gitignore": "node_modules/\nbuild/\n*.charm\n",
  };
}
