import { HttpClient } from "../../../../../lib/http/client.js";
import type { Labels } from "../../../../../lib/labels/labels.js";
import type { Answered, Outcome } from "../../../../../lib/wire/outcome.js";
import { post } from "../../../../../lib/wire/post.js";
import type { AwsSigner } from "../../../../kit/aws/signer.js";
import { countRejected, type LogEvent } from "./events.js";

export interface ClientSettings {
  url: string;
  signer: AwsSigner;
  timeoutMillis: number;
  /** For a group that has to be created. */
  retentionDays: number;
  tags: Labels;
}

export interface Stream {
  logGroupName: string;
  logStreamName: string;
}

function failedWith(outcome: Answered, exception: string): boolean {
  return outcome.result !== "delivered" && outcome.error.includes(exception);
}

export class CloudWatchClient {
  readonly #http = new HttpClient({ proxy_from_environment: true });

  constructor(private readonly settings: ClientSettings) {}

  /** Creates the stream, and its group, if they are missing. */
  async put(stream: Stream, logEvents: readonly LogEvent[], signal: AbortSignal): Promise<Outcome> {
    const put = (): Promise<Answered> => this.#call("PutLogEvents", { ...stream, logEvents }, signal);
    let outcome = await put();
    if (failedWith(outcome, "ResourceNotFoundException"))
      outcome = (await this.#create(stream, signal)) ?? (await put());
    if (outcome.result === "delivered") {
      const rejectedItems = countRejected(outcome.answer, logEvents.length);
      const partial = {
        rejectedItems,
        error: "CloudWatch takes no event that is over 14 days old, past its group's retention, or 2 hours ahead",
      };
      return { result: "delivered", status: outcome.status, ...(rejectedItems > 0 && { partial }) };
    }
    if (failedWith(outcome, "InvalidParameterException")) return outcome;
    // Throttling and wrong credentials have status 400 too, and say nothing about the data.
    return { result: "retry", status: outcome.status, error: outcome.error, unreachable: true };
  }

  close(): Promise<void> {
    return this.#http.close();
  }

  /** Returns the failure, if there is one. */
  async #create(stream: Stream, signal: AbortSignal): Promise<Answered | undefined> {
    const { retentionDays: retentionInDays, tags } = this.settings;
    const { logGroupName } = stream;
    const attempt = async (action: string, request: object): Promise<Answered | undefined> => {
      const outcome = await this.#call(action, request, signal);
      return outcome.result === "delivered" || failedWith(outcome, "ResourceAlreadyExistsException")
        ? undefined
        : outcome;
    };
    const failure = await attempt("CreateLogStream", stream);
    if (!failure || !failedWith(failure, "ResourceNotFoundException")) return failure;
    return (
      (await attempt("CreateLogGroup", { logGroupName, ...(Object.keys(tags).length > 0 && { tags }) })) ??
      (retentionInDays > 0 ? await attempt("PutRetentionPolicy", { logGroupName, retentionInDays }) : undefined) ??
      (await attempt("CreateLogStream", stream))
    );
  }

  async #call(action: string, request: object, signal: AbortSignal): Promise<Answered> {
    const { url, signer, timeoutMillis } = this.settings;
    const body = Buffer.from(JSON.stringify(request));
    const headers = await signer.sign({
      url,
      body,
      headers: { "content-type": "application/x-amz-json-1.1", "x-amz-target": `Logs_20140328.${action}` },
    });
    return post(this.#http, url, body, { headers, timeoutMillis, signal });
  }
}
