import { createHash } from "node:crypto";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { isAbsolute, join, normalize } from "node:path";
import { execa } from "execa";
import { UserError } from "../../../lib/errors.js";
import { Serial } from "../../../lib/wait.js";
import { readConfigFiles } from "../../config-files.js";
import { defineImport } from "../../modules/module-source.js";
import { body, optional, optionalBlock, required, withDefault, type ArgumentsOf } from "../../runtime/schema.js";
import * as t from "../../runtime/types.js";

const GIT_TIMEOUT_MILLIS = 25_000;

const innerPath = t.refine(t.string, "string", "a path inside the repository", (path) =>
  isAbsolute(path) || normalize(path).startsWith("..") ? undefined : path,
);

const args = body({
  repository: required(t.string, "Address of the repository."),
  path: required(innerPath, "A file in the repository, or a folder of `.alloy` files."),
  revision: withDefault(t.string, "HEAD", "Branch, tag or full commit id."),
  pull_frequency: withDefault(t.duration, "60s", "Time between fetches. `0s` fetches only when the config loads."),
  basic_auth: optionalBlock(
    body({
      username: withDefault(t.string, "", "User name."),
      password: withDefault(t.secret, "", "Password or token."),
    }),
    "Credentials for HTTP.",
  ),
  ssh_key: optionalBlock(
    body({
      username: required(t.string, "User name."),
      key: optional(t.secret, "Private key."),
      key_file: optional(t.string, "File of the private key."),
      passphrase: optional(t.secret, "Passphrase of the key."),
    }),
    "Credentials for SSH.",
  ),
});

type GitArgs = ArgumentsOf<typeof args>;

const originOf = ({ repository, revision, path }: GitArgs): string => `${repository} ${revision} ${path}`;

/** Imports of one repository share a checkout, and git allows one writer in it. */
const turns = new Serial();

export default defineImport({
  name: "import.git",
  summary: "Imports the custom components in a Git repository, under its label, and pulls changes. Needs `git`.",
  args,
  originOf,
  read: (given, { storagePath, signal }) =>
    turns.run(async () => {
      const name = createHash("sha256").update(`${given.repository} ${given.revision}`).digest("hex").slice(0, 16);
      const checkout = join(storagePath, "import.git", name);
      await pull(given, checkout, signal);
      return { path: checkout, origin: originOf(given), files: readConfigFiles(join(checkout, given.path)) };
    }),
  schedule: ({ pull_frequency }) => ({ millis: pull_frequency || Infinity }),
});

async function pull(given: GitArgs, checkout: string, cancelSignal?: AbortSignal): Promise<void> {
  const secrets = `${checkout}.ssh`;
  await mkdir(checkout, { recursive: true });
  try {
    const env = { GIT_TERMINAL_PROMPT: "0", ...httpCredentials(given), ...(await sshCredentials(given, secrets)) };
    for (const command of [
      ["init", "--quiet"],
      ["fetch", "--quiet", "--depth=1", "--", given.repository, given.revision],
      ["checkout", "--quiet", "--force", "FETCH_HEAD"],
    ]) {
      const options = { env, cancelSignal, timeout: GIT_TIMEOUT_MILLIS, reject: false };
      const { failed, timedOut, code, stderr } = await execa("git", ["-C", checkout, ...command], options);
      if (!failed) continue;
      const cause = code === "ENOENT" ? "git is not installed" : timedOut ? "git took too long" : stderr.split("\n")[0];
      throw new UserError(`cannot pull ${given.repository}: ${cause}`.replace(/\/\/[^/@\s]+@/g, "//"));
    }
  } finally {
    await rm(secrets, { recursive: true, force: true });
  }
}

/** Through the environment, because any user can read a process's arguments. */
function httpCredentials({ basic_auth }: GitArgs): Record<string, string> {
  if (!basic_auth) return {};
  const token = Buffer.from(`${basic_auth.username}:${basic_auth.password.reveal()}`).toString("base64");
  return {
    GIT_CONFIG_COUNT: "1",
    GIT_CONFIG_KEY_0: "http.extraHeader",
    GIT_CONFIG_VALUE_0: `Authorization: Basic ${token}`,
  };
}

async function sshCredentials({ ssh_key }: GitArgs, folder: string): Promise<Record<string, string>> {
  if (!ssh_key) return {};
  const [keyFile, askpass] = [join(folder, "key"), join(folder, "askpass")];
  await mkdir(folder, { recursive: true, mode: 0o700 });
  if (ssh_key.key) await writeFile(keyFile, `${ssh_key.key.reveal().trim()}\n`, { mode: 0o600 });
  await writeFile(askpass, '#!/bin/sh\nprintf "%s\\n" "$CHARMWIRE_SSH_PASSPHRASE"\n', { mode: 0o700 });
  return {
    GIT_SSH_COMMAND:
      'ssh -o IdentitiesOnly=yes -o StrictHostKeyChecking=yes -i "$CHARMWIRE_SSH_KEY" -l "$CHARMWIRE_SSH_USER"',
    CHARMWIRE_SSH_KEY: ssh_key.key ? keyFile : (ssh_key.key_file ?? ""),
    CHARMWIRE_SSH_USER: ssh_key.username,
    CHARMWIRE_SSH_PASSPHRASE: ssh_key.passphrase?.reveal() ?? "",
    SSH_ASKPASS: askpass,
    SSH_ASKPASS_REQUIRE: "force",
  };
}
