const { existsSync } = require("node:fs");
const path = require("node:path");
const { paths } = require("../../tsconfig.json").compilerOptions;

/** Resolves imports as the compiler does, so that tests run against the source and not the build. */
module.exports = (request, options) => {
  if (Object.hasOwn(paths, request)) return path.resolve(__dirname, "../..", paths[request][0]);
  if (request.startsWith(".") && request.endsWith(".js") && !options.basedir.includes("node_modules")) {
    const source = path.resolve(options.basedir, request.replace(/js$/, "ts"));
    if (existsSync(source)) return source;
  }
  return options.defaultResolver(request, options);
};
