// The agent with Node inside, for a host that Juju does not manage.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { UserError } from "../../lib/base/errors.js";
import { packagePath } from "../../lib/base/package-root.js";
import { version } from "../../lib/base/version.js";
import { copyAccelerator } from "./build-charm.js";
import { platformsOfNode } from "./node-binary.js";

export interface HostPackageOptions {
  output: string;
  node?: string;
  revision: string;
  maintainer: string;
}

const architectures = ["amd64", "arm64", "ppc64el", "riscv64", "s390x"];

/** Returns the paths of the tarball and the .deb. */
export function buildHostPackages(options: HostPackageOptions): string[] {
  const { output, revision, node = process.execPath } = options;
  const platforms = architectures.map((architecture) => ({ name: "ubuntu", channel: "22.04", architecture }));
  const { architecture } = platformsOfNode(node, platforms)[0]!;
  const tarball = resolve(output, `charmwire-${version}-linux-${architecture}.tar.gz`);
  const deb = resolve(output, `charmwire_${version}-${revision}_${architecture}.deb`);
  const root = mkdtempSync(join(tmpdir(), "charmwire-package-"));
  try {
    mkdirSync(output, { recursive: true });
    copyProgram(join(root, "usr/lib/charmwire"), node);
    addDebianFiles(root, controlFile(options, architecture));
    runTool("chmod", ["-R", "u=rwX,go=rX", root]);
    runTool("tar", ["-czf", tarball, "--owner=0", "--group=0", "-C", join(root, "usr/lib"), "charmwire"]);
    runTool("dpkg-deb", ["--root-owner-group", "-Zgzip", "--build", root, deb]);
  } finally {
    rmSync(root, { recursive: true, force: true });
  }
  return [tarball, deb];
}

function copyProgram(home: string, node: string): void {
  cpSync(packagePath("dist/shipped/agent"), join(home, "agent"), { recursive: true });
  copyAccelerator(join(home, "agent/node_modules"));
  cpSync(node, join(home, "node"), { dereference: true });
  const nodeLicence = join(dirname(node), "../LICENSE");
  if (existsSync(nodeLicence)) cpSync(nodeLicence, join(home, "node.LICENSE"));
  cpSync(packagePath("LICENSE"), join(home, "LICENSE"));
  for (const name of ["charmwire", "charmwire.service", "config.alloy", "environment"]) {
    cpSync(packagePath("packaging", name), join(home, name));
  }
  for (const name of ["charmwire", "node"]) chmodSync(join(home, name), 0o755);
}

function addDebianFiles(root: string, control: string): void {
  const places = {
    debian: "DEBIAN",
    "charmwire.service": "usr/lib/systemd/system/charmwire.service",
    "config.alloy": "etc/charmwire/config.alloy",
    environment: "etc/default/charmwire",
  };
  for (const [name, place] of Object.entries(places)) {
    cpSync(packagePath("packaging", name), join(root, place), { recursive: true });
  }
  for (const script of ["postinst", "prerm", "postrm"]) chmodSync(join(root, "DEBIAN", script), 0o755);
  writeFileSync(join(root, "DEBIAN/control"), control);
  mkdirSync(join(root, "usr/bin"));
  symlinkSync("../lib/charmwire/charmwire", join(root, "usr/bin/charmwire"));
}

function controlFile({ revision, maintainer }: HostPackageOptions, architecture: string): string {
  return `Package: charmwire
Version: ${version}-${revision}
Architecture: ${architecture}
Maintainer: ${maintainer}
Section: admin
Priority: optional
Depends: libc6 (>= 2.35), libstdc++6 (>= 12), passwd
Recommends: ca-certificates, prometheus-node-exporter
Suggests: git, prometheus-blackbox-exporter
Description: telemetry agent for logs, metrics, traces and profiles
 It runs the configs of Grafana Alloy and of Promtail.
`;
}

function runTool(program: string, args: string[]): void {
  const { status, stderr, error } = spawnSync(program, args, { encoding: "utf8" });
  if (status !== 0) throw new UserError(`${program} failed: ${error?.message ?? stderr.trim()}`);
}
