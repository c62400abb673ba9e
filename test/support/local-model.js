import { LocalModel } from "../../devtools/simulator/local/local-model.js";
import { afterTest, tempDir } from "./clean-up.js";

/** Deploys a bundle on a local model that lasts for the current test, and waits for it to settle. */
export async function deploy(bundle, options = {}) {
  const model = new LocalModel({ dir: tempDir(), name: "test", ...options });
  afterTest(() => model.down());
  await model.up(bundle);
  await model.settle(240_000);
  return model;
}
