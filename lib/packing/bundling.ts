// Turns sources into programs that need nothing but Node.
import { isAscii } from "node:buffer";
import { createHash } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { build, type BuildOptions, type BuildResult, type Plugin } from "esbuild";
import { messageOf, UserError } from "../errors.js";
import { packagePath } from "../package-root.js";

/** Slow to set up, and of no use to most hooks. */
const lateModules =
  /^(node:(child_process|crypto|zlib)|yaml|re2js|@grafana\/lezer-logql|@prometheus-io\/lezer-promql)$/;

/** Bundles programs, name to source file. */
export async function bundlePrograms(entryPoints: Record<string, string>, outdir: string): Promise<void> {
  if (Object.keys(entryPoints).length === 0) return;
  await bundle({
    ...{ entryPoints, outdir, splitting: true, format: "esm", outExtension: { ".js": ".mjs" } },
    // Bundled CommonJS packages still call `require` for Node's own modules.
    banner: {
      js: `import { createRequire as __makeRequire } from "node:module"; const require = __makeRequire(import.meta.url);`,
    },
    plugins: [ownPackage],
  });
}

/**
 * Writes `hook.cjs`, which runs the charm in `entry`, and gives the source files that went into it.
 * It is a plain script with V8's compiled code kept beside it, because every hook pays for the start.
 */
export async function bundleHook(entry: string, description: object, outdir: string): Promise<string[]> {
  const contents = `
    import { runCharm } from "charmwire";
    import charm from ${JSON.stringify(entry)};
    runCharm(charm, ${JSON.stringify(description)});`;
  const { outputFiles, metafile } = await bundle({
    stdin: { contents, resolveDir: dirname(entry) },
    ...{ format: "cjs", write: false, metafile: true, minifyWhitespace: true, minifySyntax: true, lineLimit: 200 },
    supported: { "dynamic-import": false },
    define: { "import.meta.url": "__url", "import.meta.dirname": "__dirname", "import.meta.filename": "__filename" },
    banner: { js: `(function (require, module, exports, __url, __filename, __dirname) { "use strict";` },
    footer: { js: "})" },
    plugins: [ownPackage, loadLate],
  });
  const code = outputFiles![0]!.contents;
  mkdirSync(outdir, { recursive: true });
  writeFileSync(join(outdir, "charm.js"), code);
  writeFileSync(join(outdir, "hook.cjs"), launcher(code));
  const inputs = Object.values(metafile!.outputs).flatMap((output) => Object.entries(output.inputs));
  return inputs.filter(([, { bytesInOutput }]) => bytesInOutput > 0).map(([file]) => file);
}

/** V8 checks only the length of the source against a cache, so the cache is named after the content. */
function launcher(code: Uint8Array): string {
  const digest = createHash("sha256").update(code).digest("hex").slice(0, 16);
  const encoding = isAscii(code) ? "latin1" : "utf8";
  return `const fs = require("node:fs");
const [filename, cache] = [__dirname + "/charm.js", __dirname + "/charm-${digest}.cache"];
const cachedData = fs.existsSync(cache) ? fs.readFileSync(cache) : undefined;
const script = new (require("node:vm").Script)(fs.readFileSync(filename, "${encoding}"), { filename, cachedData });
if (!cachedData || script.cachedDataRejected) {
  process.on("exit", () => {
    try {
      fs.writeFileSync(cache + process.pid, script.createCachedData(), { flush: true });
      fs.renameSync(cache + process.pid, cache);
    } catch {
      // A folder that cannot be written only costs speed.
    }
  });
}
script.runInThisContext()(require, module, exports, "file://" + encodeURI(filename), filename, __dirname);
`;
}

async function bundle(options: BuildOptions): Promise<BuildResult> {
  try {
    return await build({ ...options, bundle: true, platform: "node", target: "node20", logLevel: "silent" });
  } catch (error) {
    throw new UserError(messageOf(error));
  }
}

const ownRequire = createRequire(packagePath("package.json"));

/** A project that has not installed charmwire gets the copy that is running. */
const ownPackage: Plugin = {
  name: "own-package",
  setup(bundler) {
    bundler.onResolve({ filter: /^charmwire($|\/)/ }, async ({ path, kind, resolveDir, pluginData }) => {
      if (pluginData) return undefined;
      const found = await bundler.resolve(path, { kind, resolveDir, pluginData: true });
      if (found.errors.length === 0) return found;
      const { exports } = ownRequire("./package.json") as { exports: Record<string, string | undefined> };
      const file = exports[path.replace("charmwire", ".")];
      return file ? bundler.resolve(packagePath(file), { kind, resolveDir }) : found;
    });
  },
};

/** Puts getters in place of a module, so that it is evaluated when one of its exports is first used. */
const loadLate: Plugin = {
  name: "load-late",
  setup(bundler) {
    bundler.onResolve({ filter: lateModules }, ({ path, kind, importer, resolveDir }) => {
      const isOurs = kind === "import-statement" && importer.startsWith(packagePath());
      return isOurs ? { path, namespace: "late", pluginData: resolveDir, sideEffects: false } : undefined;
    });
    bundler.onLoad({ filter: /./, namespace: "late" }, ({ path, pluginData }) => {
      const getters = Object.keys(ownRequire(path) as object).map(
        (name) => `get ${name}() { return require("${path}").${name}; }`,
      );
      return { contents: `module.exports = { ${getters.join(", ")} };`, resolveDir: pluginData as string };
    });
  },
};
