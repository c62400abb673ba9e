// Prints the declarations that a program compiles against: every export, and every type of ours that those refer to.
import { readFileSync } from "node:fs";
import path from "node:path";
import ts from "typescript";

const printer = ts.createPrinter({ removeComments: true });

function isOurs(declaration) {
  return !declaration.getSourceFile().fileName.includes("/node_modules/");
}

function isTopLevel(declaration) {
  return ts.isSourceFile(declaration.parent ?? declaration) || ts.isVariableDeclaration(declaration);
}

/** Leaves out what does not bind a program: the file that a type is in, and private members. */
function textOf(declaration) {
  return printer
    .printNode(ts.EmitHint.Unspecified, declaration, declaration.getSourceFile())
    .replace(/^(export )?(declare )?/, "")
    .replace(/import\("[^"]*"\)\./g, "")
    .replace(/^ +(#private;|private .*)\n/gm, "");
}

/** `root` is a package with its dist/ built. */
export function signatures(root) {
  const { exports } = JSON.parse(readFileSync(path.join(root, "package.json"), "utf8"));
  const entries = Object.values(exports).map((file) => path.join(root, file.replace(/\.js$/, ".d.ts")));
  const program = ts.createProgram(entries, { module: ts.ModuleKind.NodeNext, types: [] });
  const checker = program.getTypeChecker();
  const found = new Set();

  const addSymbol = (named) => {
    const symbol = named.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(named) : named;
    for (const declaration of symbol.declarations?.filter(isOurs) ?? []) {
      if (found.has(declaration) || !isTopLevel(declaration)) continue;
      found.add(declaration);
      if (ts.isSourceFile(declaration)) checker.getExportsOfModule(symbol).forEach(addSymbol);
      else addReferences(declaration);
    }
  };
  const addReferences = (node) => {
    const symbol = ts.isIdentifier(node) ? checker.getSymbolAtLocation(node) : undefined;
    if (symbol) addSymbol(symbol);
    ts.forEachChild(node, addReferences);
  };
  for (const entry of entries) addSymbol(checker.getSymbolAtLocation(program.getSourceFile(entry)));

  const declarations = [...found].filter((declaration) => !ts.isSourceFile(declaration));
  const named = declarations.map((declaration) => `${declaration.name.getText()} ${textOf(declaration)}`);
  return named.sort().map((text) => text.slice(text.indexOf(" ") + 1));
}
