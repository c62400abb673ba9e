import { withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

/** The arguments that every writer's `wal` block has. */
export const queueFields = {
  enabled: withDefault(t.bool, true, "Keep the queue on disk. If false, data is acknowledged only once delivered."),
  max_size: withDefault(t.size, "1GiB", "Size at which the queue is full."),
};
