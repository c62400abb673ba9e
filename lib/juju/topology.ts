import { UserError } from "../base/errors.js";

export interface TopologyFields {
  model: string;
  modelUuid: string;
  application: string;
  unit?: string;
  charmName?: string;
}

/** A topology as it goes on the wire. */
export interface TopologyDict {
  model: string;
  model_uuid: string;
  application: string;
  unit?: string;
  charm_name?: string;
}

/** The Python libraries take only a lower-case version-4 UUID. */
export const MODEL_UUID = /^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/;

/** Where in Juju a piece of telemetry comes from. */
export class JujuTopology {
  readonly model: string;
  readonly modelUuid: string;
  readonly application: string;
  readonly unit: string;
  readonly charmName: string;

  constructor({ model, modelUuid, application, unit = "", charmName = "" }: TopologyFields) {
    if (!model || !application) throw new UserError("a topology needs a model and an application");
    if (!MODEL_UUID.test(modelUuid)) throw new UserError(`"${modelUuid}" is not a lower-case version-4 UUID`);
    this.model = model;
    this.modelUuid = modelUuid;
    this.application = application;
    this.unit = unit;
    this.charmName = charmName;
  }

  static fromDict({ model, model_uuid, application, unit, charm_name }: TopologyDict): JujuTopology {
    return new JujuTopology({ model, modelUuid: model_uuid, application, unit, charmName: charm_name });
  }

  asDict(): Required<TopologyDict> {
    const { model, modelUuid, application, unit, charmName } = this;
    return { model, model_uuid: modelUuid, application, unit, charm_name: charmName };
  }

  get modelUuidShort(): string {
    return this.modelUuid.slice(0, 8);
  }

  /** Names the application across models: `shop_3f9c2a1e_web`. */
  get identifier(): string {
    return `${this.model}_${this.modelUuidShort}_${this.application}`.replaceAll("/", "_");
  }

  /** Every `juju_*` label that has a value. */
  get labels(): Record<string, string> {
    return {
      ...this.alertExpressionDict,
      ...(this.unit && { juju_unit: this.unit }),
      ...(this.charmName && { juju_charm: this.charmName }),
    };
  }

  /** The labels that hold for the whole application. */
  get labelMatcherDict(): Record<string, string> {
    const { juju_unit, ...labels } = this.labels;
    return labels;
  }

  get labelMatchers(): string {
    return formatMatchers(this.labelMatcherDict);
  }

  /** The labels that scope a rule. The charm is left out, since it can change while the application stays. */
  get alertExpressionDict(): Record<string, string> {
    return { juju_model: this.model, juju_model_uuid: this.modelUuid, juju_application: this.application };
  }

  get alertExpressionStr(): string {
    return formatMatchers(this.alertExpressionDict);
  }

  /** The labels as W3C baggage. */
  toBaggage(): string {
    return Object.entries(this.labels)
      .map(([name, value]) => `${name}=${value}`)
      .join(",");
  }
}

function formatMatchers(labels: Record<string, string>): string {
  return Object.entries(labels)
    .map(([name, value]) => `${name}=${JSON.stringify(value)}`)
    .join(", ");
}
