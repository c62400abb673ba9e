// What the lint rules about imports share.
import { existsSync } from "node:fs";
import path from "node:path";

export const root = path.resolve(import.meta.dirname, "../..");

/** The source file that a relative import names, as a path from the root. Returns undefined for a package. */
export function resolveImport(importer, specifier) {
  if (typeof specifier !== "string" || !specifier.startsWith(".")) return undefined;
  const named = path.resolve(root, path.dirname(importer), specifier);
  const source = [".ts", ".tsx"].map((ending) => named.replace(/\.js$/, ending)).find(existsSync);
  return path.relative(root, source ?? named);
}

/** An ESLint rule that checks every relative import: static, dynamic, or of types. `objection` returns a message. */
export function importRule(objection) {
  return {
    create(context) {
      const importer = path.relative(root, context.filename);
      const check = ({ source }) => {
        const target = resolveImport(importer, source?.value);
        const message = target && objection(importer, target);
        if (message) context.report({ node: source, message });
      };
      return {
        ImportDeclaration: check,
        ImportExpression: check,
        ExportNamedDeclaration: check,
        ExportAllDeclaration: check,
      };
    },
  };
}
