import { messageOf, UserError } from "../../lib/base/errors.js";
import { joinHostPort } from "../../lib/base/address.js";
import type { UnitHost } from "../../lib/juju/unit-host.js";

const REQUEST_MILLIS = 120_000;
const MAX_REPLY_BYTES = 64 << 20;

/** The HTTP API of this unit's agent. */
export class AgentApi {
  constructor(
    private readonly unitHost: UnitHost,
    readonly host: string,
    readonly port: number,
  ) {}

  /** Never throws. If the request fails, the status is undefined and the text is the error message. */
  async request(method: string, path: string, millis = REQUEST_MILLIS): Promise<{ status?: number; text: string }> {
    const url = `http://${joinHostPort(this.host, this.port)}${path}`;
    try {
      const options = { method, timeoutMillis: millis, maxBytes: MAX_REPLY_BYTES };
      const { status, body } = await this.unitHost.requestWorkload(url, options);
      return { status, text: body.toString() };
    } catch (error) {
      return { text: messageOf(error) };
    }
  }

  async get<Result>(resource: string, millis?: number): Promise<Result> {
    const { status, text } = await this.request("GET", `/api/v0/web/${resource}`, millis);
    if (status !== 200) throw new UserError(`the agent does not answer: ${text.trim()}`);
    return JSON.parse(text) as Result;
  }
}
