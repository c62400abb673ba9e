import * as t from "../../../schema/types.js";

export const storageHandler = t.capsule<{ directory?: string }>("otelcol.Storage", {});
