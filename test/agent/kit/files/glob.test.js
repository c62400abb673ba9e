import path from "node:path";
import { expandTargets } from "../../../../agent/kit/files/glob.js";
import { tempDir } from "../../../support/clean-up.js";

const names = ["a.log", "b.log", "app[1].log", "{x}.log", ".hidden.log", "shop/till-audit-1.log", "shop/old/c.gz"];

function found(glob, exclude) {
  const dir = tempDir(Object.fromEntries(names.map((name) => [name, ""])));
  const target = { __path__: `${dir}/${glob}`, __path_exclude__: exclude?.replaceAll("DIR", dir) };
  return expandTargets([target], 0).map(({ __path__ }) => path.relative(dir, __path__));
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
])("the exclusion %s leaves out %j", (exclude, excluded) => {
  expect(found("**", exclude)).toEqual(names.filter((name) => !excluded.includes(name)).sort());
});

test.each([
  ["app[1].log", ["app[1].log"]],
  ["app\\[1\\].log", ["app[1].log"]],
  ["[!a].log", ["b.log"]],
  ["\\{?\\}.log", ["{x}.log"]],
  ["{shop/old/*,a.log}", ["a.log", "shop/old/c.gz"]],
  ["shop//./*.log", ["shop/till-audit-1.log"]],
])("the path %s finds %j", (glob, expected) => {
  expect(found(glob)).toEqual(expected);
});
