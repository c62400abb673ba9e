import { spawnSync } from "node:child_process";
import { chmodSync, existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { UserError } from "../base/errors.js";
import { readIfPresent, writeFileAtomic } from "../base/files.js";
import type { Command, Service } from "./service.js";

/** A process that systemd keeps running, also across reboots. */
export class SystemdService implements Service {
  readonly #unit: string;
  readonly #file: string;

  constructor(name: string, unitDir: string) {
    this.#unit = `${name}.service`;
    this.#file = join(unitDir, this.#unit);
  }

  get running(): boolean {
    return spawnSync("systemctl", ["is-active", "--quiet", this.#unit]).status === 0;
  }

  async ensure(command: Command): Promise<boolean> {
    const text = unitFile(this.#unit, command);
    if (readIfPresent(this.#file) === text && this.running) return false;
    writeFileAtomic(this.#file, text);
    chmodSync(this.#file, 0o644);
    await systemctl("daemon-reload");
    await systemctl("enable", this.#unit);
    await systemctl("restart", this.#unit);
    return true;
  }

  async stop(): Promise<void> {
    if (existsSync(this.#file)) await systemctl("disable", "--now", this.#unit);
  }

  async remove(): Promise<void> {
    await this.stop();
    rmSync(this.#file, { force: true });
    await systemctl("daemon-reload");
  }
}

async function systemctl(...args: string[]): Promise<void> {
  const { status, stderr, error } = spawnSync("systemctl", args, { encoding: "utf8" });
  if (status !== 0) throw new UserError(`systemctl ${args.join(" ")} failed: ${error?.message ?? stderr.trim()}`);
}

function unitFile(name: string, { program, args = [], env = {} }: Command): string {
  const quote = (word: string): string => JSON.stringify(word).replaceAll("%", "%%");
  return `[Unit]
Description=${name}, managed by a Juju charm
Wants=network-online.target
After=network-online.target
StartLimitIntervalSec=0

[Service]
ExecStart=${[program, ...args].map((word) => quote(word).replaceAll("$", "$$$$")).join(" ")}
Environment=${Object.entries(env)
    .map(([key, value]) => quote(`${key}=${value}`))
    .join(" ")}
Restart=always
RestartSec=2
KillMode=mixed
TimeoutStopSec=20
LimitNOFILE=65536

[Install]
WantedBy=multi-user.target
`;
}
