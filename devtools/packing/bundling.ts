// Turns sources into programs that need nothing but Node.
import { createRequire } from "node:module";
import { build, type BuildOptions, type BuildResult, type Plugin } from "esbuild";
import { messageOf, UserError } from "../../lib/base/errors.js";
import { packagePath } from "../../lib/base/package-root.js";

export const ownRequire = createRequire(packagePath("package.json"));

/** Bundles programs as ES modules, name to source file. */
export async function bundlePrograms(entryPoints: Record<string, string>, outdir: string): Promise<void> {
  if (Object.keys(entryPoints).length === 0) return;
  await bundle({
    entryPoints,
    outdir,
    splitting: true,
    format: "esm",
    outExtension: { ".js": ".mjs" },
    // Bundled CommonJS packages still call `require` for Node's own modules.
    banner: {
      js: `import { createRequire as __makeRequire } from "node:module"; const require = __makeRequire(import.meta.url);`,
    },
  });
}

export async function bundle({ plugins = [], ...options }: BuildOptions): Promise<BuildResult> {
  const common = { bundle: true, platform: "node", target: "node20", logLevel: "silent" } as const;
  try {
    return await build({ ...options, ...common, plugins: [ownPackage, ...plugins] });
  } catch (error) {
    throw new UserError(messageOf(error));
  }
}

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
