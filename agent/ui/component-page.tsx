import type { JSX } from "preact";
import type { ComponentDetail, ComponentSummary } from "../server/api-types.js";
import { usePolled, type Rate } from "./data.js";
import { Graph } from "./graph.js";
import { Inspection } from "./inspection.js";
import { LiveView } from "./live-view.js";
import { Age, Badge, Card } from "./parts.js";

interface Props {
  id: string;
  components: ComponentSummary[];
  rates: Rate[];
  liveDebugging?: boolean;
}

export function ComponentPage({ id, components, rates, liveDebugging }: Props): JSX.Element | null {
  const { value: detail } = usePolled<ComponentDetail>(`components/${encodeURI(id)}`);
  if (!components.some((each) => each.id === id)) return <p class="alert">The running config has no component {id}.</p>;
  if (!detail) return null;
  const { health, sendsTo, referencesTo, referencedBy } = detail;
  const senders = components.filter((each) => each.sendsTo.includes(id)).map((each) => each.id);
  const near = new Set([id, ...senders, ...sendsTo, ...referencesTo, ...referencedBy]);
  return (
    <>
      <div class="title">
        <h1 class="code">{id}</h1>
        <Badge state={health.state} />
        <Age time={health.updatedTime} />
        <p class="quiet">{detail.summary}</p>
      </div>
      {health.state === "unhealthy" && <pre class="alert">{health.message}</pre>}
      {near.size > 1 && (
        <Card title="Neighbours">
          <Graph components={components.filter((each) => near.has(each.id))} rates={rates} current={id} />
        </Card>
      )}
      <Inspection info={detail.debugInfo} />
      {senders.length + sendsTo.length > 0 && <LiveView id={id} enabled={liveDebugging} />}
      <div class="columns">
        <Card title="Arguments">
          <pre>{detail.arguments || "None in force."}</pre>
        </Card>
        <Card title="Exports">
          <pre>{detail.exports || "None."}</pre>
        </Card>
      </div>
    </>
  );
}
