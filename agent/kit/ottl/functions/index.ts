import type { Functions } from "../signature.js";
import { collectionConverters } from "./collections.js";
import { editors } from "./editors.js";
import { grokConverters } from "./grok.js";
import { hashConverters } from "./hashes.js";
import { logFormatConverters } from "./log-formats.js";
import { metricFunctions } from "./metrics.js";
import { networkConverters } from "./network.js";
import { parsingConverters } from "./parsing.js";
import { spanFunctions } from "./spans.js";
import { textConverters } from "./text.js";
import { timeConverters } from "./time.js";
import { typeConverters } from "./types.js";
import { xmlConverters } from "./xml.js";

export const functions: Functions = {
  ...editors,
  ...metricFunctions,
  ...spanFunctions,
  ...collectionConverters,
  ...grokConverters,
  ...hashConverters,
  ...logFormatConverters,
  ...networkConverters,
  ...parsingConverters,
  ...textConverters,
  ...timeConverters,
  ...typeConverters,
  ...xmlConverters,
};

export const refusals = {
  UserAgent: "it needs a large database of browsers",
};
