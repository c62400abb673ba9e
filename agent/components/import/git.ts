import { createHash } from "node:crypto";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { join, resolve, sep } from "node:path";
import { execa } from "execa";
import { messageOf, UserError } from "../../../lib/base/errors.js";
import { Serial } from "../../../lib/base/wait.js";
import { readConfigFiles } from "../../kit/files/config-files.js";
import { defineImport } from "../../graph/modules/module-source.js";
import type { ModuleText } from "../../runtime/module-source.js";
import { body, optional, optionalBlock, required, withDefault, type ArgumentsOf } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

const GIT_TIMEOUT_MILLIS = 25_000;

const gitSettings = { GIT_TERMINAL_PROMPT: "0", LC_ALL: "C" };

/** As in Alloy, a leading slash stands for the repository's root. */
const innerPath = t.refine(t.string, "string", "a path inside the repository", (path) =>
  join(".", path).split(sep)[0] === ".." ? undefined : path,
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
    body(
      {
        username: required(t.string, "User name."),
        key: optional(t.secret, "Private key."),
        key_file: optional(t.string, "File of the private key."),
        passphrase: optional(t.secret, "Passphrase of the key."),
      },
      (given) => {
        if (!given.key === !given.key_file) throw new UserError("set exactly one of key and key_file");
        return given;
      },
    ),
    "Credentials for SSH. The host must be in `known_hosts`.",
  ),
});

type GitArgs = ArgumentsOf<typeof args>;

const originOf = ({ repository, revision, path }: GitArgs): string => `${repository} ${revision} ${path}`;

/** Imports of one revision share a checkout, and git allows only one writer in it. */
const checkoutLocks = new Map<string, Serial>();

export default defineImport({
  name: "import.git",
  summary: "Imports the custom components in a Git repository, under its label, and pulls changes. Needs `git`.",
  example: `
    import.git "logs" {
      repository = "https://git.example.com/ops/modules.git"
      revision = "main"
      path = "logs.alloy"
    }

    logs.ship "default" {}
  `,
  args,
  originOf,
  read(given, { storagePath, signal }) {
    const checkout = checkoutOf(given, storagePath);
    if (!checkoutLocks.has(checkout)) checkoutLocks.set(checkout, new Serial());
    return checkoutLocks.get(checkout)!.run(async () => {
      await pull(given, checkout, signal);
      return textIn(checkout, given);
    });
  },
  async stored(given, storagePath) {
    try {
      return await textIn(checkoutOf(given, storagePath), given);
    } catch {
      return undefined;
    }
  },
  schedule: ({ pull_frequency }) => ({ millis: pull_frequency || Infinity }),
});

function checkoutOf({ repository, revision }: GitArgs, storagePath: string): string {
  const name = createHash("sha256").update(`${repository} ${revision}`).digest("hex").slice(0, 16);
  return join(storagePath, "import.git", name);
}

async function textIn(checkout: string, given: GitArgs): Promise<ModuleText> {
  return { path: checkout, origin: originOf(given), files: await readConfigFiles(join(checkout, given.path)) };
}

async function pull(given: GitArgs, checkout: string, cancelSignal?: AbortSignal): Promise<void> {
  const secrets = `${checkout}.ssh`;
  // Git runs in the checkout, so a path must not stay relative.
  const repository = given.repository.includes(":") ? given.repository : resolve(given.repository);
  try {
    await mkdir(checkout, { recursive: true });
    // No other pull is running, so any lock file was left by a crash, and would block every later pull.
    for (const name of ["index", "shallow", "HEAD", "config"])
      await rm(`${checkout}/.git/${name}.lock`, { force: true });
    const env = { ...gitSettings, ...httpCredentials(given), ...(await sshCredentials(given, secrets)) };
    for (const command of [
      ["init", "--quiet"],
      ["fetch", "--quiet", "--depth=1", "--", repository, given.revision],
      ["checkout", "--quiet", "--force", "FETCH_HEAD"],
    ]) {
      const options = { env, cancelSignal, timeout: GIT_TIMEOUT_MILLIS, reject: false };
      const { failed, timedOut, code, stderr } = await execa("git", ["-C", checkout, ...command], options);
      if (!failed) continue;
      if (code === "ENOENT") throw new Error("git is not installed");
      throw new Error(timedOut ? "git took too long" : causeIn(stderr));
    }
  } catch (error) {
    throw new UserError(`cannot pull ${given.repository}: ${messageOf(error)}`.replace(/\/\/[^/\s]+@/g, "//"));
  } finally {
    await rm(secrets, { recursive: true, force: true });
  }
}

/** Extracts git's error. After rejected credentials, git only reports that it cannot prompt for others. */
function causeIn(stderr: string): string {
  if (stderr.includes("terminal prompts disabled")) return "the credentials are missing or wrong";
  return stderr.split("\n").find((line) => !/^warning:/i.test(line)) ?? stderr;
}

/** Passes the credentials in the environment, because any user can read a process's arguments. */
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
  const keyFile = join(folder, "key");
  const askpass = join(folder, "askpass");
  await mkdir(folder, { recursive: true, mode: 0o700 });
  if (ssh_key.key) await writeFile(keyFile, `${ssh_key.key.reveal().replaceAll("\r", "").trim()}\n`, { mode: 0o600 });
  await writeFile(askpass, '#!/bin/sh\nprintf "%s\\n" "$CHARMWIRE_SSH_PASSPHRASE"\n', { mode: 0o700 });
  return {
    GIT_SSH_COMMAND:
      'ssh -o IdentitiesOnly=yes -o StrictHostKeyChecking=yes -i "$CHARMWIRE_SSH_KEY" -l "$CHARMWIRE_SSH_USER"',
    CHARMWIRE_SSH_KEY: ssh_key.key ? keyFile : resolve(ssh_key.key_file ?? ""),
    CHARMWIRE_SSH_USER: ssh_key.username,
    CHARMWIRE_SSH_PASSPHRASE: ssh_key.passphrase?.reveal() ?? "",
    SSH_ASKPASS: askpass,
    SSH_ASKPASS_REQUIRE: "force",
  };
}
