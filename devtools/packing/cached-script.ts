// A hook runs often and briefly, so it is one plain script with V8's code cache kept beside it.
import { isAscii } from "node:buffer";
import { createHash } from "node:crypto";
import { mkdirSync, realpathSync, writeFileSync } from "node:fs";
import { basename, dirname, relative, resolve } from "node:path";
import type { BuildOptions, OutputFile, Plugin } from "esbuild";
import { packagePath } from "../../lib/base/package-root.js";
import { bundle, ownRequire } from "./bundling.js";

const TRACES = "source-traces.cjs";

export interface Script extends Pick<BuildOptions, "stdin"> {
  /** The small CommonJS file that Node is given. */
  launcher: string;
  /** The name of the bundle, which goes beside it. */
  name: string;
  /** Modules that our code imports, and that are evaluated only when one of their exports is first used. */
  late: RegExp;
  /** Stack traces name files by their paths from this folder. */
  sourceRoot: string;
}

/** Writes a script and its launcher, and returns the source files that went into it. */
export async function bundleScript({ launcher, name, late, sourceRoot, ...source }: Script): Promise<string[]> {
  const script = resolve(dirname(launcher), `${name}.js`);
  const { outputFiles, metafile } = await bundle({
    ...source,
    outfile: script,
    format: "cjs",
    write: false,
    metafile: true,
    minifyWhitespace: true,
    minifySyntax: true,
    lineLimit: 200,
    // One byte that is not ASCII, as in an author's name, doubles the memory that the source takes.
    legalComments: "external",
    sourcemap: "external",
    sourcesContent: false,
    supported: { "dynamic-import": false },
    define: { "import.meta.url": "__url", "import.meta.dirname": "__dirname", "import.meta.filename": "__filename" },
    banner: { js: `(function (require, module, exports, __url, __filename, __dirname) { "use strict";` },
    footer: { js: "})" },
    plugins: [loadLate(late)],
  });
  mkdirSync(dirname(launcher), { recursive: true });
  for (const file of outputFiles!) {
    if (file.path.endsWith(".map")) writeFileSync(file.path, relativeTo(sourceRoot, file));
    else if (file.contents.length > 0) writeFileSync(file.path, file.contents);
  }
  const entryPoints = [packagePath("dist/lib/juju/source-traces.js")];
  await bundle({ entryPoints, outfile: resolve(dirname(launcher), TRACES), format: "cjs", minifyWhitespace: true });
  const code = outputFiles!.find(({ path }) => path === script)!.contents;
  writeFileSync(launcher, launcherFor(name, code), { mode: 0o755 });
  const inputs = Object.values(metafile!.outputs).flatMap((output) => Object.entries(output.inputs));
  return inputs.filter(([, { bytesInOutput }]) => bytesInOutput > 0).map(([file]) => file);
}

/** esbuild names sources from the output folder, which differs from one build to the next. */
function relativeTo(root: string, { path, text }: OutputFile): string {
  const map = JSON.parse(text) as { sources: string[] };
  const sources = map.sources.map((source) => {
    // What has no file of its own keeps its name.
    if (/^late:|<stdin>$/.test(source)) return basename(source);
    return relative(realpathSync(root), resolve(dirname(path), decodeURIComponent(source)));
  });
  return JSON.stringify({ ...map, sources });
}

/** V8 checks only the length of the source against a cache, so the cache is named after the source's digest. */
function launcherFor(name: string, code: Uint8Array): string {
  const digest = createHash("sha256").update(code).digest("hex").slice(0, 16);
  return `#!/usr/bin/env node
const fs = require("node:fs");
const filename = __dirname + "/${name}.js";
const cacheName = "${name}-${digest}.cache";
const cachePath = __dirname + "/" + cacheName;
function readCache() {
  try {
    return fs.readFileSync(cachePath);
  } catch {
    // There is none yet, or it is another user's.
  }
}
function saveCache() {
  try {
    fs.accessSync(__dirname, fs.constants.W_OK);
    const draft = cachePath + process.pid;
    try {
      fs.writeFileSync(draft, script.createCachedData(), { flush: true });
      fs.renameSync(draft, cachePath);
    } finally {
      fs.rmSync(draft, { force: true });
    }
    for (const other of fs.readdirSync(__dirname)) {
      if (other !== cacheName && /^${name}-[-\\w]+\\.cache$/.test(other)) fs.rmSync(__dirname + "/" + other);
    }
  } catch {
    // A folder that cannot be written only costs speed.
  }
}
const source = fs.readFileSync(filename).toString("${isAscii(code) ? "latin1" : "utf8"}");
const cachedData = readCache();
const script = new (require("node:vm").Script)(source, { filename, cachedData });
if (!cachedData || script.cachedDataRejected) process.on("exit", saveCache);
process.on("uncaughtExceptionMonitor", (error) => require("./${TRACES}").pointAtSources(error));
script.runInThisContext()(require, module, exports, require("node:url").pathToFileURL(filename).href, filename, __dirname);
`;
}

/** Puts getters in place of each module that `filter` names. */
function loadLate(filter: RegExp): Plugin {
  return {
    name: "load-late",
    setup(bundler) {
      bundler.onResolve({ filter }, ({ path, kind, importer, resolveDir }) => {
        // Other packages may use a module in ways that getters cannot stand for.
        const isOurs = kind === "import-statement" && importer.startsWith(packagePath());
        return isOurs ? { path, namespace: "late", pluginData: resolveDir, sideEffects: false } : undefined;
      });
      bundler.onLoad({ filter: /./, namespace: "late" }, ({ path, pluginData }) => {
        const getters = Object.keys(ownRequire(path) as object).map(
          (name) => `get ${name}() { return (loaded ??= require("${path}")).${name}; }`,
        );
        return {
          contents: `let loaded; module.exports = { ${getters.join(", ")} };`,
          resolveDir: pluginData as string,
        };
      });
    },
  };
}
