// Holds `pack` to the code with which Juju reads a charm. docs/packing.md says what the two programs must do.
import { createWriteStream } from "node:fs";
import path from "node:path";
import { pipeline } from "node:stream/promises";
import { execa } from "execa";
import yazl from "yazl";
import { UserError } from "../../lib/base/errors.js";
import { jujuFiles } from "../../devtools/packing/juju-files.js";
import { problemsOfDescription, problemsOfLxdProfile } from "../../devtools/packing/juju-rules.js";
import { toYaml } from "../../lib/base/yaml.js";
import { tempDir } from "../support/clean-up.js";
import { fullDescription, fullLxdProfile, mutationsOf } from "../support/descriptions.js";
import { charmwire, projectRoot, testWith } from "../support/programs.js";

const readers = ["juju-read-charm-3.6", "juju-read-charm-4.0"];
const manifest = { bases: [{ name: "ubuntu", channel: "24.04", architectures: ["amd64"] }] };

async function read(reader, files, cwd) {
  return (await execa(reader, files, { cwd, lines: true })).stdout.map((line) => JSON.parse(line));
}

/** Writes a charm of each set of files, and returns what the readers refuse. */
async function refusals(cases) {
  const dir = tempDir();
  for (const [index, { files }] of cases.entries()) {
    const zip = new yazl.ZipFile();
    zip.addBuffer(Buffer.from("#!/bin/sh\n"), "dispatch", { compress: false });
    for (const [name, content] of Object.entries({ "manifest.yaml": manifest, ...files })) {
      zip.addBuffer(Buffer.from(toYaml(content)), name, { compress: false });
    }
    zip.end();
    await pipeline(zip.outputStream, createWriteStream(path.join(dir, `${index}`)));
  }
  const refused = [];
  for (const reader of readers) {
    const verdicts = await read(reader, Object.keys(cases), dir);
    expect(verdicts).toHaveLength(cases.length);
    verdicts.forEach(({ error }, index) => error && refused.push(`${cases[index].change}: ${reader}: ${error}`));
  }
  return refused;
}

function packTakes(description) {
  try {
    return problemsOfDescription(description, "here").length === 0;
  } catch (error) {
    if (error instanceof UserError) return false;
    throw error;
  }
}

testWith(
  readers,
  "both readers take every description that pack takes",
  async () => {
    const all = [{ change: "none", value: fullDescription }, ...mutationsOf(fullDescription)];
    const taken = all.filter(({ value }) => packTakes(value));
    expect(taken[0].change).toBe("none");
    expect(taken.length).toBeGreaterThan(1000);
    expect(await refusals(taken.map(({ change, value }) => ({ change, files: jujuFiles(value, "here") })))).toEqual([]);

    const faulty = jujuFiles({ ...fullDescription, "charm-user": "nobody" }, "here");
    expect(await refusals([{ change: "nobody", files: faulty }])).toHaveLength(readers.length);
  },
  240_000,
);

testWith(readers, "both readers take every LXD profile that pack takes", async () => {
  const metadata = { name: "a", summary: "", description: "" };
  const taken = [{ change: "none", value: fullLxdProfile }, ...mutationsOf(fullLxdProfile)]
    .filter(({ value }) => problemsOfLxdProfile(value).length === 0)
    .map(({ change, value }) => ({ change, files: { "metadata.yaml": metadata, "lxd-profile.yaml": value } }));
  expect(taken[0].change).toBe("none");
  expect(await refusals(taken)).toEqual([]);
});

for (const [folder, name, bases] of [
  [".", "charmwire-agent", ["ubuntu@24.04", "ubuntu@22.04", "ubuntu@26.04"]],
  ["charm", "charmwire-agent-k8s", ["ubuntu@24.04"]],
]) {
  testWith(
    readers,
    `both readers take ${name} as it is packed`,
    async () => {
      const file = path.join(tempDir(), "agent.charm");
      await charmwire(["pack", folder, "--output", file], { cwd: projectRoot, reject: true });
      for (const reader of readers) expect(await read(reader, [file])).toEqual([{ name, bases }]);
    },
    120_000,
  );
}
