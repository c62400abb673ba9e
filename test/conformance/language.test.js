import { readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import { positionOf } from "../../agent/syntax/diagnostic.js";
import { evaluate } from "../../agent/syntax/evaluate.js";
import { format } from "../../agent/syntax/format.js";
import { parse } from "../../agent/syntax/parser.js";
import { print } from "../../agent/syntax/print.js";
import { withShared } from "../support/shared.js";

const read = (dir, name) => ({ name, text: readFileSync(path.join(dir, name), "utf8") });

withShared("corpus/alloy-fmt", (dir) => {
  const names = readdirSync(dir);
  const matching = (pattern) => names.filter((name) => pattern.test(name));
  test.each(matching(/\.expect$/))("formats to %s", (name) => {
    const expected = read(dir, name);
    expect(format(read(dir, name.replace(/expect$/, "in"))).trimEnd()).toBe(expected.text.trimEnd());
    expect(format(expected).trimEnd()).toBe(expected.text.trimEnd());
  });
  test.each(matching(/\.error$/))("refuses the input of %s", (name) =>
    expect(() => format(read(dir, name.replace(/error$/, "in")))).toThrow("label takes double quotes"),
  );
  test.each(matching(/^parse-valid/))("parses %s", (name) => expect(() => parse(read(dir, name))).not.toThrow());
  test.each(matching(/^parse-error/))("fails on the marked lines of %s", async (name) => {
    const source = read(dir, name);
    const marked = source.text.split("\n").flatMap((line, index) => (line.includes("/* ERROR") ? [index + 1] : []));
    const { diagnostics } = await (async () => parse(source))().catch((error) => error);
    expect(diagnostics.map(({ span }) => positionOf(span).line)).toEqual(marked);
  });
});

withShared("corpus/alloy", (dir) => {
  test.each(readdirSync(dir))("parses and formats %s", (name) => {
    const formatted = { name, text: format(read(dir, name)) };
    expect(print(parse(formatted).body)).toBe(print(parse(read(dir, name)).body));
    expect(format(formatted)).toBe(formatted.text);
  });
});

withShared("reference", (dir) => {
  const examples = [...read(dir, "alloy-array-functions.txt").text.matchAll(/^> (array\..*)\n(\[.*)/gm)];
  // One example has `bool` in the place of a value.
  const valueOf = (text) =>
    evaluate(parse({ name: "", text: `x = ${text}` }).body[0].value, ({ name }) =>
      name === "bool" ? true : undefined,
    );
  test("finds the examples of the array functions", () => expect(examples).toHaveLength(9));
  test.each(examples.map(([, call, result]) => [call, result]))("%s", (call, result) =>
    expect(valueOf(call)).toEqual(valueOf(result)),
  );
});
