import { execa } from "execa";
import { projectRoot } from "../../support/programs.js";

test("a deadline still passes after the garbage has been collected", async () => {
  const script = `
    import { withTimeout } from "./dist/lib/base/wait.js";
    const signal = withTimeout(new AbortController().signal, 100);
    setTimeout(gc, 10);
    setTimeout(() => console.log(signal.reason?.name), 200);`;
  const flags = ["--expose-gc", "--input-type=module", "--eval", script];
  expect((await execa(process.execPath, flags, { cwd: projectRoot })).stdout).toBe("TimeoutError");
});
