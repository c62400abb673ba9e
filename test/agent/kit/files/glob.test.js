import path from "node:path";
import { GlobScan } from "../../../../agent/kit/files/glob.js";
import { tempDir } from "../../../support/clean-up.js";

const names = ["a.log", "b.log", "app[1].log", "{x}.log", ".hidden.log", "shop/till-audit-1.log", "shop/old/c.gz"];

async function found(glob, exclude) {
  const dir = tempDir(Object.fromEntries(names.map((name) => [name, ""])));
  const target = { __path__: `${dir}/${glob}`, __path_exclude__: exclude?.replaceAll("DIR", dir) };
  return (await new GlobScan().filesOf(target)).map((file) => path.relative(dir, file));
}

// The expected values are doublestar's.
test.each([
  ["**/*-audit-*.log", ["shop/till-audit-1.log"]],
  ["{**/*.gz,DIR/a.log}", ["a.log", "shop/old/c.gz"]],
  ["**/shop/**", ["shop/till-audit-1.log", "shop/old/c.gz"]],
  ["DIR/a.log/**", ["a.log"]],
  ["DIR/**.gz", []],
  ["*.log", []],
  ["DIR/[!a].log", ["b.log"]],
  ["DIR/[^b-z].log", ["a.log"]],
  ["DIR/[{]x[}].log", ["{x}.log"]],
  ["DIR/\\{x\\}.log", ["{x}.log"]],
  ["DIR/{a,{b,.*}}.log", ["a.log", "b.log", ".hidden.log"]],
  ["DIR/[[:alpha:]].log", []],
  ["DIR/app[1].log", ["app[1].log"]],
])("the exclusion %s leaves out %j", async (exclude, excluded) => {
  expect(await found("**", exclude)).toEqual(names.filter((name) => !excluded.includes(name)).sort());
});

test.each([
  ["app[1].log", ["app[1].log"]],
  ["app\\[1\\].log", ["app[1].log"]],
  ["[!a].log", ["b.log"]],
  ["\\{?\\}.log", ["{x}.log"]],
  ["{shop/old/*,a.log}", ["a.log", "shop/old/c.gz"]],
  ["shop//./*.log", ["shop/till-audit-1.log"]],
])("the path %s finds %j", async (glob, expected) => {
  expect(await found(glob)).toEqual(expected);
});
