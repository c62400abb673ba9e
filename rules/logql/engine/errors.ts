import { UserError } from "../../../lib/base/errors.js";

/** Loki would fail the query too. */
export class QueryError extends UserError {}

/** Loki has an answer that this engine cannot give. */
export class Unsupported extends UserError {}
