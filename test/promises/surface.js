// Lists all that a program can depend on, one promise a line.
import { readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import ts from "typescript";
import { catalogue } from "../../agent/components/catalogue.js";
import { fieldsByName, variantsByName } from "../../agent/schema/schema.js";
import { charmwire, projectRoot } from "../support/programs.js";

function exportLines() {
  const { config } = ts.readConfigFile(path.join(projectRoot, "tsconfig.json"), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, projectRoot);
  const entries = Object.entries(options.paths).map(([name, [file]]) => [name, path.join(projectRoot, file)]);
  const program = ts.createProgram(
    entries.map(([, file]) => file),
    options,
  );
  const checker = program.getTypeChecker();

  const isPublic = ({ name, declarations: [declaration] = [] }) =>
    declaration &&
    !/^(#|prototype$)/.test(name) &&
    !declaration.getSourceFile().fileName.includes("node_modules") &&
    !(ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.Private) &&
    !ts.getJSDocTags(declaration).some(({ tagName }) => tagName.text === "internal");
  const membersOf = (symbol) => {
    const types = [
      ...(symbol.flags & ts.SymbolFlags.Type ? [checker.getDeclaredTypeOfSymbol(symbol)] : []),
      ...(symbol.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Module) ? [checker.getTypeOfSymbol(symbol)] : []),
    ];
    return types.flatMap((type) => checker.getPropertiesOfType(type)).filter(isPublic);
  };
  return entries.flatMap(([entry, file]) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))).map((exported) => {
      const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
      return line(
        `export ${entry} ${exported.name}`,
        membersOf(symbol).map(({ name }) => name),
      );
    }),
  );
}

async function commandLines(words = []) {
  const { stdout } = await charmwire([...words, "--help"]);
  const section = (title) => stdout.split(`\n${title}:\n`)[1]?.split("\n\n")[0] ?? "";
  const flags = [...section("Options").matchAll(/^ {2}(?:(-\w), )?(--[\w.-]+)/gm)].flatMap(([, ...names]) =>
    names.filter(Boolean),
  );
  const lines = [line(`command ${["charmwire", ...words].join(" ")}`, flags)];
  for (const [, name] of section("Commands").matchAll(/^ {2}([\w-]+)/gm)) {
    if (name !== "help") lines.push(...(await commandLines([...words, name])));
  }
  return lines;
}

function routeLines() {
  const sources = readdirSync(path.join(projectRoot, "agent"), { recursive: true }).filter((file) =>
    file.endsWith(".ts"),
  );
  const text = sources.map((file) => readFileSync(path.join(projectRoot, "agent", file), "utf8")).join("");
  return [...new Set([...text.matchAll(/"((?:GET|POST) \/[^"]*)"/g)].map(([, route]) => `route ${route}`))];
}

/** `above` stops at a block that holds itself. */
function blockLines(name, { fields }, above = []) {
  const named = [...fieldsByName(fields)].filter(([, { kind }]) => kind !== "refused");
  const inner = Object.entries(fields).flatMap(([key, field]) => {
    if (above.includes(key)) return [];
    const bodies =
      field.kind === "block" ? [[key, field.body]] : field.kind === "variants" ? [...variantsByName(key, field)] : [];
    return bodies.flatMap(([child, body]) => blockLines(`${name} > ${child}`, body, [...above, key]));
  });
  return [
    line(
      `component ${name}`,
      named.map(([key]) => key),
    ),
    ...inner,
  ];
}

async function componentLines() {
  const lines = [];
  for (const [name, load] of Object.entries(catalogue)) {
    const { args, exports = {} } = (await load()).default;
    lines.push(...blockLines(name, args), line(`component ${name} exports`, Object.keys(exports)));
  }
  return lines;
}

function line(subject, names) {
  return `${subject}:${[...new Set(names)]
    .sort()
    .map((name) => ` ${name}`)
    .join("")}`;
}

export async function surface() {
  return [...exportLines(), ...(await commandLines()), ...routeLines(), ...(await componentLines())].sort();
}
