import { truncateSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { execa } from "execa";
import { parseMounts } from "../../../lib/base/mounts.js";
import { readUserFile, readUserFileIfPresent, readUserText } from "../../../lib/base/user-files.js";
import { tempDir } from "../../support/clean-up.js";

test("a pipe is read to its end once it has a writer, and a wait for one can be given up", async () => {
  const pipe = `${tempDir()}/pipe`;
  await execa("mkfifo", [pipe]);
  const text = readUserText(pipe);
  await expect(readUserText(pipe, AbortSignal.timeout(20))).rejects.toThrow("did not answer in time");
  await writeFile(pipe, "token");
  expect(await text).toBe("token");
});

test("a file that tells no size is read whole", async () => {
  expect(await readUserText("/proc/self/limits")).toMatch(/Max cpu time[^]*Max realtime timeout/);
});

test("what cannot be read is refused with its cause", async () => {
  const dir = tempDir({ large: "", empty: "" });
  truncateSync(`${dir}/large`, 17 << 20);
  await expect(readUserFile(`${dir}/large`)).rejects.toThrow("larger than the limit of 16 MiB");
  await expect(readUserFile("/dev/zero")).rejects.toThrow("larger than the limit of 16 MiB");
  await expect(readUserFileIfPresent(dir)).rejects.toThrow("it is a folder");
  expect(await readUserFileIfPresent(`${dir}/missing`)).toBeUndefined();
  expect(await readUserText(`${dir}/empty`)).toBe("");
});

test("network mounts are told from local ones, the innermost first", () => {
  const table = [
    "22 1 0:20 / / rw - fuse.fuse-overlayfs overlay rw",
    "23 22 8:1 / /var rw shared:1 - ext4 /dev/sda1 rw",
    "24 23 0:40 / /var/my\\040logs rw shared:2 master:3 - nfs4 files:/logs rw",
    "25 24 0:41 / /var/my\\040logs/tmp rw - tmpfs tmpfs rw",
    "26 22 0:42 / /proc/sys/fs/binfmt_misc rw - autofs systemd-1 rw",
  ];
  expect(parseMounts(table.join("\n"))).toEqual([
    { folder: "/var/my logs/tmp/", isRemote: false },
    { folder: "/var/my logs/", isRemote: true },
  ]);
});
