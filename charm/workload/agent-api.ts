import { messageOf, UserError } from "../../lib/base/errors.js";
import { readBody } from "../../lib/http/body.js";

const REQUEST_MILLIS = 120_000;
const MAX_REPLY_BYTES = 64 << 20;

/** The HTTP API of this unit's agent. It uses `node:http`, because loading undici would double the time of a hook. */
export class AgentApi {
  constructor(
    readonly host: string,
    readonly port: number,
  ) {}

  /** Never throws: with no answer there is no status, and the text is the cause. */
  async ask(method: string, path: string, millis = REQUEST_MILLIS): Promise<{ status?: number; text: string }> {
    const { request } = await import("node:http");
    const { host, port } = this;
    return new Promise((resolve) => {
      const fail = (error: unknown): void => resolve({ text: messageOf(error) });
      request({ host, port, method, path, agent: false, signal: AbortSignal.timeout(millis) }, (response) => {
        readBody(response, MAX_REPLY_BYTES).then(
          (body) => resolve({ status: response.statusCode, text: body.toString() }),
          fail,
        );
      })
        .on("error", fail)
        .end();
    });
  }

  async get<Result>(resource: string, millis?: number): Promise<Result> {
    const { status, text } = await this.ask("GET", `/api/v0/web/${resource}`, millis);
    if (status !== 200) throw new UserError(`the agent does not answer: ${text.trim()}`);
    return JSON.parse(text) as Result;
  }
}
