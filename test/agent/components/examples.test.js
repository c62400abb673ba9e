import { catalogue } from "../../../agent/components/catalogue.js";
import { loadConfig } from "../../../agent/graph/config.js";
import { foreach } from "../../../agent/graph/modules/foreach.js";
import { tempDir } from "../../support/clean-up.js";

// Jest's module loader fails on concurrent imports that share a dependency.
const loaded = [];
for (const load of Object.values(catalogue)) loaded.push(await load());
const definitions = [foreach, ...loaded.map((module) => module.default)];
/** What the examples of `import.file` name. */
const modules = { "modules/logs.alloy": 'declare "ship" {}\n' };
/** Validation reads no remote module, and an example may name an environment variable. */
const harmless = /not set|is not checked until the agent runs/;

test.each(definitions.map((definition) => [definition.name, definition]))(
  "the example of %s uses it, and is a whole config that validates",
  async (name, { example }) => {
    expect(example).toMatch(new RegExp(`^\\s*${name.replaceAll(".", "\\.")} [{"]`, "m"));
    const dir = tempDir({ "config.alloy": example, ...modules });
    const { warnings } = await loadConfig({ configPath: `${dir}/config.alloy` });
    expect(warnings.map(({ message }) => message).filter((message) => !harmless.test(message))).toEqual([]);
  },
);
