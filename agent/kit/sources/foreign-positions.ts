import { join } from "node:path";
import { messageOf } from "../../../lib/base/errors.js";
import { isRecord } from "../../../lib/base/json.js";
import { decodeText } from "../../../lib/base/text.js";
import { readUserFileIfPresent } from "../../../lib/base/user-files.js";
import type { ComponentContext } from "../../runtime/component.js";

/**
 * Reads the positions that Alloy saved in this component's folder, and that Promtail saved in `promtailFile`: an offset
 * for each path, and a cursor for each `cursor-<name>`. Neither file is modified, so a rollback stays possible.
 */
export async function readForeignPositions(
  { dataDir, log }: Pick<ComponentContext, "dataDir" | "log">,
  promtailFile: string | undefined,
): Promise<Map<string, string>> {
  const found = new Map<string, string>();
  for (const file of [promtailFile, join(dataDir, "positions.yml")]) {
    if (!file) continue;
    try {
      const bytes = await readUserFileIfPresent(file);
      if (!bytes) continue;
      const { parse } = await import("yaml").then((yaml) => yaml.default ?? yaml);
      // Alloy's keys are themselves mappings, of a path and labels.
      const top = parse(decodeText(bytes, file), { mapAsMap: true, schema: "failsafe", uniqueKeys: false }) as Map<
        string,
        unknown
      > | null;
      if (top && !(top instanceof Map)) throw new Error("it holds no positions");
      const positions = top?.get("positions");
      for (const [key, value] of isRecord(positions) ? (positions as unknown as Map<unknown, string>) : []) {
        found.set(String(key instanceof Map ? key.get("path") : key), value);
      }
      log.info("taking over positions", { file });
    } catch (error) {
      log.warn("cannot take over the positions; reading from the start", {
        file,
        err: messageOf(error).split("\n")[0],
      });
    }
  }
  return found;
}
