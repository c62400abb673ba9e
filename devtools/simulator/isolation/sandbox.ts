import { spawn, type ChildProcessWithoutNullStreams } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, realpathSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { UserError } from "../../../lib/base/errors.js";
import { shellWord, SYSTEM_PATH, type Launch } from "../local/launch.js";
import type { HostImage, Overlay } from "./host-image.js";
import { systemProgram } from "./namespaces.js";

/** Without these, a charm cannot undo the mounts or the network that it was given. */
const DROPPED_CAPABILITIES = "-sys_admin,-net_admin,-sys_ptrace";

export interface Mount {
  /** A file or folder of the host. */
  source: string;
  target: string;
  readOnly?: boolean;
}

export interface SandboxOptions {
  /** A new folder, for everything that is written to the sandbox's root. */
  dir: string;
  image: HostImage;
  hostname: string;
  mounts: Mount[];
  /** A folder whose content is laid over the root. */
  layer?: string;
  /** The sandbox whose network and host name it shares, as the containers of a pod do. */
  beside?: Sandbox;
}

/** A copy-on-write root with its own processes. They all end with the sandbox, which ends with this process. */
export class Sandbox {
  private constructor(
    /** The sandbox's first process, as the host numbers it. */
    readonly pid: number,
    private readonly init: ChildProcessWithoutNullStreams,
    private readonly replies: AsyncIterator<string>,
  ) {}

  static async start(options: SandboxOptions): Promise<Sandbox> {
    const { dir, beside } = options;
    const script = initScript(options, options.image.prepareRoot(join(dir, "root")));
    const unshare = [systemProgram("unshare"), "--mount", "--pid", "--fork", "--kill-child"];
    const [file, ...args] = beside
      ? [systemProgram("nsenter"), `--target=${beside.pid}`, "--net", "--uts", "--ipc", ...unshare]
      : [...unshare, "--net", "--uts", "--ipc"];
    writeFileSync(join(dir, "init"), script);
    const env = { PATH: `${SYSTEM_PATH}:${process.env.PATH}` };
    const init = spawn(file, [...args, systemProgram("bash"), "init"], { cwd: dir, env, detached: true });
    let errors = "";
    init.stderr.on("data", (chunk: Buffer) => {
      errors += chunk.toString();
    });
    init.stdin.on("error", () => undefined);
    const closed = once(init, "close");
    const replies = createInterface({ input: init.stdout })[Symbol.asyncIterator]();
    const first = await replies.next();
    if (!first.done) return new Sandbox(Number(first.value), init, replies);
    await closed;
    const advice = errors.includes("overlay") ? "\nIt needs Linux 5.11, and TMPDIR on ext4, XFS, Btrfs or tmpfs." : "";
    throw new UserError(`cannot make an isolated root: ${errors.trim()}${advice}`);
  }

  /** Returns the path at which this process finds a file of the sandbox. */
  hostPath(path: string): string {
    return join(`/proc/${this.pid}/root`, path);
  }

  /** Returns the command that runs `argv` in the sandbox. */
  command(argv: readonly string[], env: Record<string, string>, cwd = "/"): Launch {
    const enter = [`--target=${this.pid}`, "--preserve-credentials", "--mount", "--net", "--uts", "--ipc", "--pid"];
    const limit = [systemProgram("setpriv"), `--bounding-set=${DROPPED_CAPABILITIES}`, "--inh-caps=-all"];
    const args = [...enter, ...limit, systemProgram("env"), `--chdir=${cwd}`, ...argv];
    return { file: systemProgram("nsenter"), args, env };
  }

  /** Kills every process, and keeps the files. */
  async killProcesses(): Promise<void> {
    this.init.stdin.write("\n");
    await this.replies.next();
  }

  async stop(): Promise<void> {
    if (this.init.exitCode !== null || this.init.signalCode !== null) return;
    const exited = once(this.init, "exit");
    this.init.stdin.end();
    await exited;
  }
}

/** Turns a command that enters a sandbox from the model's process into one that does so from the user's shell. */
export function fromOutside(launch: Launch): Launch {
  return { ...launch, args: ["--user", ...launch.args] };
}

/** The sandbox's first process. It builds the root, prints its id, and lives until its input is closed. */
function initScript({ dir, hostname, mounts, layer, beside }: SandboxOptions, overlays: Overlay[]): string {
  return `set -e -o pipefail
[ $$ = 1 ]
read -r pid _ </proc/self/stat
mount --bind root root
${overlays.map((overlay, index) => overlayCommand(dir, overlay, index)).join("\n")}
cd root
chmod 1777 tmp var/tmp
mount -t proc proc proc
${beside ? "" : `hostname ${shellWord(hostname)}`}
# Run by the host's root user, a charm could otherwise change the kernel's settings.
for path in proc/sys proc/sysrq-trigger proc/irq proc/bus; do
  if [ -e $path ]; then mount --bind -o ro $path $path; fi
done
mount -t sysfs -o ro sysfs sys 2>/dev/null || true
mount -t tmpfs -o mode=755 tmpfs dev
for name in null zero full random urandom tty; do
  : >dev/$name
  mount --bind /dev/$name dev/$name
done
mkdir -m 1777 dev/shm dev/pts
mount -t devpts -o newinstance,ptmxmode=666 devpts dev/pts
ln -s pts/ptmx /proc/self/fd dev/
ln -s fd/0 dev/stdin
ln -s fd/1 dev/stdout
ln -s fd/2 dev/stderr
mkdir .host
pivot_root . .host
cd /
# From here on, an absolute symlink leads to the new root and not to the host.
echo ${shellWord(hostname)} >/etc/hostname
${layer ? layerCommand(layer) : ""}
${mounts.map(mountCommand).join("\n")}
umount --no-mtab --lazy /.host
rmdir /.host
echo $pid
while read -r; do
  kill -KILL -1 2>/dev/null || true
  echo killed
done
`;
}

function overlayCommand(dir: string, { target, layers }: Overlay, index: number): string {
  for (const part of ["changes", "work"]) mkdirSync(join(dir, part, `${index}`), { recursive: true });
  const lower = layers.map((layer) => layer.replace(/[\\:,]/g, "\\$&")).join(":");
  const options = `userxattr,lowerdir=${lower},upperdir=changes/${index},workdir=work/${index}`;
  // Some file systems cannot be a layer. A folder on one stays empty, unless nothing could run without it.
  const onFailure = /^\/(usr|etc)$/.test(target) ? "" : " 2>/dev/null || true";
  return `mount -t overlay -o ${shellWord(options)} overlay ${shellWord(`root${target}`)}${onFailure}`;
}

function layerCommand(layer: string): string {
  const keep = "--keep-directory-symlink --no-overwrite-dir --no-same-owner";
  return `tar -C ${onHost(layer)} -cf - . | tar -C / -xf - ${keep}`;
}

function mountCommand({ source, target, readOnly }: Mount): string {
  const create = statSync(source).isDirectory()
    ? `mkdir -p ${shellWord(target)}`
    : `mkdir -p ${shellWord(dirname(target))}; touch ${shellWord(target)}`;
  return `${create}\nmount --no-mtab --bind ${readOnly ? "-o ro " : ""}${onHost(source)} ${shellWord(target)}`;
}

function onHost(path: string): string {
  return shellWord(`/.host${realpathSync(path)}`);
}
