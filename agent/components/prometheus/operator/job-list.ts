import { messageOf, UserError } from "../../../../lib/base/errors.js";
import { Semaphore } from "../../../../lib/base/wait.js";
import type { KubernetesApi } from "../../../kit/kubernetes/api.js";
import { objectKey, type CustomResource } from "../../../kit/kubernetes/objects.js";
import type { OperatorArgs } from "./args.js";
import { Credentials } from "./credentials.js";
import { Job } from "./job.js";
import { unsupportedFields, type Plan } from "./plans.js";

/** Resources whose secrets are read at once. */
const CONCURRENT_READS = 8;

interface Entry {
  resource: CustomResource;
  jobs: Job[];
  problems: string[];
  /** Whether its secrets are to be read again. */
  isDue: boolean;
}

/** The jobs of a component's resources. A fault costs only the endpoint that has it. */
export class JobList {
  #entries = new Map<string, Entry>();
  readonly #reads = new Semaphore(CONCURRENT_READS);

  constructor(
    private readonly args: OperatorArgs,
    private readonly plan: (resource: CustomResource) => Plan[],
    private readonly api: KubernetesApi,
    private readonly signal: AbortSignal,
  ) {}

  get jobs(): Job[] {
    return [...this.#entries.values()].flatMap(({ jobs }) => jobs);
  }

  get problems(): string[] {
    return [...this.#entries].flatMap(([key, { problems }]) => problems.map((problem) => `${key}: ${problem}`));
  }

  /** Secrets are not watched, since that needs permission to list them all. */
  expireSecrets(): void {
    for (const entry of this.#entries.values()) entry.isDue = true;
  }

  async update(resources: readonly CustomResource[]): Promise<void> {
    const byNamespace = new Map<string, Credentials>();
    const options = { allowsFiles: this.args.allow_arbitrary_file_access ?? false, signal: this.signal };
    const entries = resources.map(async (resource): Promise<[string, Entry]> => {
      const key = objectKey(resource.metadata);
      const known = this.#entries.get(key);
      if (known?.resource === resource && !known.isDue) return [key, known];
      const { namespace = "" } = resource.metadata;
      if (!byNamespace.has(namespace)) byNamespace.set(namespace, new Credentials(this.api, namespace, options));
      return [key, await this.#reads.run(() => this.#entryOf(resource, byNamespace.get(namespace)!, known))];
    });
    this.#entries = new Map(await Promise.all(entries));
  }

  async #entryOf(resource: CustomResource, credentials: Credentials, known: Entry | undefined): Promise<Entry> {
    const problems = unsupportedFields(resource.spec).map((field) => `${field} is not supported, and has no effect`);
    const entry: Entry = { resource, jobs: [], problems, isDue: false };
    const isSameSpec = JSON.stringify(known?.resource.spec) === JSON.stringify(resource.spec);
    let plans: Plan[] = [];
    try {
      plans = this.plan(resource);
    } catch (error) {
      problems.push(`it is not scraped: ${messageOf(error)}`);
    }
    for (const plan of plans) {
      const earlier = known?.jobs.find(({ name }) => name === plan.name);
      try {
        const job = await Job.of(plan, this.args, credentials);
        entry.jobs.push(isSameSpec && earlier?.fingerprint === job.fingerprint ? earlier : job);
      } catch (error) {
        // An outage of the API server must not end a job.
        const isKept = earlier !== undefined && !(error instanceof UserError);
        if (isKept) entry.jobs.push(earlier);
        problems.push(`${plan.name} ${isKept ? "stays as it was" : "is not scraped"}: ${messageOf(error)}`);
      }
    }
    return entry;
  }
}
