// Packs with the real charmcraft, in destructive mode, in copies of the projects. It needs the npm registry or its cache.
import { appendFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { architecture } from "../../lib/base/architecture.js";
import { extractArchive } from "../../devtools/packing/archive.js";
import { readYamlFile } from "../../lib/base/yaml.js";
import { tempDir } from "../support/clean-up.js";
import { deploy } from "../support/local-model.js";
import { charmwire, projectRoot, testWith } from "../support/programs.js";

const TIME_LIMIT = 600_000;

/** Packs and analyses a project, and returns the file and a folder of its content. */
async function craft(cwd, ...flags) {
  const options = { cwd, all: true, reject: false, env: { npm_config_prefer_offline: "true" } };
  const packed = await execa("charmcraft", ["pack", "--destructive-mode", ...flags], options);
  expect(packed.exitCode === 0 ? "packed" : packed.all).toBe("packed");
  const file = path.join(
    cwd,
    readdirSync(cwd).find((name) => name.endsWith(".charm")),
  );

  const isAgent = path.basename(file).startsWith("charmwire-agent");
  const analysis = await execa("charmcraft", ["analyse", "--format=json", file], options);
  const results = JSON.parse(analysis.stdout);
  expect(results).toContainEqual(expect.objectContaining({ name: "entrypoint", result: "ok" }));
  // The agent's options keep the snake case of grafana-agent's, which draws a warning.
  const isExcused = ({ name, result }) => name === "naming-conventions" && result === "warning" && isAgent;
  expect(results.filter((it) => /warning|error|fatal/.test(it.result) && !isExcused(it))).toEqual([]);

  const content = tempDir();
  await extractArchive(file, content);
  return { file, content };
}

const filesIn = (dir) => readdirSync(dir, { recursive: true }).sort();

testWith(
  ["charmcraft"],
  "a project packs straight after init, and again after a change, to what pack gives",
  async () => {
    const cwd = path.join(tempDir(), "greeter");
    await charmwire(["init", cwd], { reject: true });
    await craft(cwd);

    writeFileSync(path.join(cwd, "icon.svg"), "<svg/>");
    const links = "title: Greeter\nlinks:\n  contact: me@example.org\n  documentation: https://example.org/docs\n";
    appendFileSync(path.join(cwd, "charmcraft.yaml"), `${links}  source: [https://example.org/code]\n`);
    const { file, content } = await craft(cwd);

    const ours = path.join(tempDir(), "ours");
    await charmwire(["pack", cwd, "--unpacked", "--output", ours], { reject: true });
    expect(filesIn(content)).toEqual(filesIn(ours));
    expect(existsSync(path.join(content, "icon.svg"))).toBe(true);
    for (const name of ["metadata.yaml", "config.yaml"]) {
      expect(readYamlFile(path.join(content, name))).toEqual(readYamlFile(path.join(ours, name)));
    }
    const model = await deploy({ applications: { greeter: { charm: file } } });
    expect(model.juju.unit("greeter/0").status).toEqual({ name: "active", message: "Hello, 0 Loki unit(s)" });
  },
  TIME_LIMIT,
);

testWith(
  ["charmcraft"],
  "the charms of this repository pack twice, among each other's work folders",
  async () => {
    const copy = tempDir();
    const list = ["ls-files", "--cached", "--others", "--exclude-standard"];
    const { stdout: files } = await execa("git", list, { cwd: projectRoot, lines: true });
    await execa("cp", ["--parents", "-t", copy, ...files], { cwd: projectRoot });

    for (const [folder, ...flags] of [["charm"], [".", `--platform=ubuntu@24.04:${architecture}`], ["examples/sink"]]) {
      await craft(path.join(copy, folder), ...flags);
      appendFileSync(path.join(copy, "lib/juju/dispatch.ts"), `process.env.PACKED_AGAIN = "for ${folder}";\n`);
      const { content } = await craft(path.join(copy, folder), ...flags);
      expect(readFileSync(path.join(content, "dist/charm.js"), "utf8")).toContain(`"for ${folder}"`);
    }
  },
  3 * TIME_LIMIT,
);
